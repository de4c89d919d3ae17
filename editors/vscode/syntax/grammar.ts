// Prints the TextMate grammar. It follows grammar/grid.pest, where few words are reserved: the others are keywords
// only by their place, so `ref from: bus` and `param start = 1` declare plain names.

const { raw } = String;
const oneOf = (words: string): string => raw`(?:${words.trim().split(/\s+/).join("|")})(?!\w)`;

const RESERVED = "if then else for in and or not";
const DECLARING = "param let var report balance set uncertain";
const OPENING = `require limit ref fn component extend stage case use needs prefix assert minimize maximize solve decide
  ignore horizon unit group network`;
// They open a statement, but may also name a unit.
const ALSO_UNITS = "draw prefer";
const CLAUSES = "start steps of after within with where while help from by like error warning";
const CONSTANTS = "true false inf pi";

const name = raw`[\p{L}_]\w*`;
const digits = raw`\d+(?:_\d+)*`;
const number = raw`(?:${digits}(?:\.(?!\.)(?:${digits})?)?|\.${digits})(?:[eE][-+]?${digits})?`;
const open = raw`[(\[（［]`;
const close = raw`[)\]）］]`;

// `var` is a unit too. What is called, indexed or has a field is a value, as in `5 MW/sqrt(3)`.
const neverUnit = oneOf(`${RESERVED} ${DECLARING} ${OPENING} ${CLAUSES} ${CONSTANTS} once to at step`);
const unitName = raw`(?:[%％]|(?:(?=var)|(?!${neverUnit}))[\p{L}_°][\w°]*+)(?!${open}|\.\p{L})`;
const power = raw`(?:\^(?:-?${number}|\(-?[\d./]+\)))?`;
const simpleFactor = `${unitName}${power}`;
const factor = raw`(?:${unitName}|\(${simpleFactor}(?:[*/]${simpleFactor})*\))${power}`;
const unit = `(?:${simpleFactor}|1(?=/${factor}))(?:[*/]${factor})*`;

const statementStart = raw`(?:^|(?<=[;；{｛]))\s*`;
const notAName = raw`(?=\s+(?!${oneOf("for in and or then else")})(?:[\w"“{°]|${open}|[-+.]\S(?<!=))|\s*\{)`;

const scoped = (scope: string) => ({ name: `${scope}.grid` });
const token = (scope: string, match: string) => ({ ...scoped(scope), match });
const captures = (...scopes: string[]) => Object.fromEntries(scopes.map((scope, at) => [at + 1, scoped(scope)]));

const everything = { include: "$self" };
const brackets = { include: "#brackets" };
const parentheses = { include: "#parentheses" };
const UNIT = "support.type.unit";
const annotation = { match: raw`[:：]\s*\[?\s*(${unit})\]?`, captures: captures(UNIT) };

const comments = [token("comment.line.documentation", "[#＃]{2}.*"), token("comment.line.number-sign", "[#＃].*")];

const strings = {
  ...scoped("string.quoted.double"),
  match: raw`"(?:[^"\\]|\\.)*"?|[“”](?:[^"“”\\]|\\.)*["“”]?`,
};

const statements = [
  {
    begin: raw`${statementStart}(${oneOf(DECLARING)})\s+(${name})`,
    beginCaptures: captures("storage.type", "variable.other.declaration"),
    end: raw`(?![\[［:：])`,
    patterns: [brackets, annotation, token("punctuation.separator", "[:：]")],
  },
  {
    begin: raw`${statementStart}(fn)\s+(${name})\s*\(`,
    beginCaptures: captures("storage.type", "entity.name.function"),
    end: close,
    patterns: [annotation, everything],
  },
  {
    begin: raw`${statementStart}(decide)\s+${name}`,
    beginCaptures: captures("keyword.other"),
    end: raw`(?![.\[:：])`,
    patterns: [brackets, annotation, token("punctuation.separator", "[:：]"), { match: raw`\.\w*` }],
  },
  {
    match: raw`${statementStart}(${oneOf("component extend group")})\s+(${name})`,
    captures: captures("storage.type", "entity.name.type"),
  },
  {
    match: raw`${statementStart}(${oneOf("unit prefix")})\s+([\w°]+)(?:\s+(like)\s+([\w°]+))?`,
    captures: captures("storage.type", UNIT, "keyword.other", UNIT),
  },
  { match: `${statementStart}(${oneOf(`${OPENING} ${ALSO_UNITS}`)})${notAName}`, captures: captures("keyword.other") },
];

const expressions = [
  token("keyword.control", oneOf(RESERVED)),
  token("keyword.other", raw`${oneOf(CLAUSES)}${notAName}|${oneOf("once")}|step(?=\s+of(?!\w))`),
  { match: raw`(?:->|unit\s*:)\s*\[?\s*(${unit})\]?`, captures: captures(UNIT) },
  { match: raw`(${number}|${oneOf("inf")})(?:\s*(${unit}))?`, captures: captures("constant.numeric", UNIT) },
  token("constant.language", oneOf(CONSTANTS)),
  token("keyword.operator", raw`\.\.|[-+*/^<>=!~≤≥≠−×]`),
  token("variable.other.member", raw`\.${name}`),
  token("entity.name.function", `${name}(?=[(（])`),
  // A name is taken whole, so that no keyword or number is found inside it.
  token("variable.other", name),
  brackets,
  parentheses,
];

const grammar = {
  scopeName: "source.grid",
  patterns: [...comments, strings, ...statements, ...expressions],
  repository: {
    brackets: {
      begin: raw`[\[［]`,
      end: raw`[\]］](?:\s*(${unit}))?`,
      endCaptures: captures(UNIT),
      patterns: [everything],
    },
    parentheses: { begin: "[(（]", end: "[)）]", patterns: [everything] },
  },
};

console.log(JSON.stringify(grammar, null, 2));
