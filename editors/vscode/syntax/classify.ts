// Highlights the files that are named with VS Code's own engine, for tests/python/test_editors.py.
// It prints, for each file and line, one letter for each character.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { createOnigScanner, createOnigString, loadWASM } from "vscode-oniguruma";
import { type IGrammar, INITIAL, parseRawGrammar, Registry } from "vscode-textmate";

const LETTERS: [scope: RegExp, letter: string][] = [
  [/^comment\.line\.documentation/, "d"],
  [/^comment/, "c"],
  [/^string/, "s"],
  [/^constant/, "n"],
  [/^support\.type/, "u"],
  [/^(storage|keyword\.(control|other))/, "k"],
];

function classify(grammar: IGrammar, text: string): string[] {
  let state = INITIAL;
  return text
    .replace(/\n$/, "")
    .split("\n")
    .map((line) => {
      const { tokens, ruleStack } = grammar.tokenizeLine(line, state);
      state = ruleStack;
      const letters = tokens.map(({ startIndex, endIndex, scopes }) => {
        const letter = LETTERS.find(([scope]) => scope.test(scopes.at(-1) ?? ""))?.[1] ?? ".";
        return letter.repeat([...line.slice(startIndex, endIndex)].length);
      });
      return letters.join("");
    });
}

async function main(paths: string[]): Promise<void> {
  await loadWASM(readFileSync(require.resolve("vscode-oniguruma/release/onig.wasm")));
  const source = join(__dirname, "../grid.tmLanguage.json");
  const registry = new Registry({
    onigLib: Promise.resolve({ createOnigScanner, createOnigString }),
    loadGrammar: async () => parseRawGrammar(readFileSync(source, "utf8"), source),
  });
  const grammar = await registry.loadGrammar("source.grid");
  if (!grammar) throw new Error(`${source} did not load`);
  console.log(JSON.stringify(paths.map((path) => classify(grammar, readFileSync(path, "utf8")))));
}

void main(process.argv.slice(2));
