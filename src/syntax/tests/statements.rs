use super::{FILE, outcome};
use crate::syntax::parse;

pub const FORMS: &[(&str, &str)] = &[
    ("use std.cases.ieee14", "(use [std cases ieee14])"),
    (r#"use "a.grid""#, "(use 'a.grid')"),
    ("needs a, b from std.ac, std.dc", "(needs [a b] from=[[std ac] [std dc]])"),
    (r#"network "c.m" with dc_lines"#, "(network 'c.m' with=dc_lines)"),
    ("unit widget; unit % = 0.01; unit var like W", "[(unit widget) (unit % 0.01) (unit var like=W)]"),
    ("prefix µ = 1e-6", "(prefix µ 0.000001)"),
    ("set near[b in s] = {a, b}", "(set near (each b=s) (set [a b]))"),
    ("param c[s, i in r if i in q]: [MW]", "(param c (each [=s i=r] filter=(in i q)) (list <MW>))"),
    ("param 风电: % = 5%", "(param 风电 <%> 5<%>)"),
    ("ref from: node", "(ref from node)"),
    ("var x: MW in [0, 5] start 2 once", "(var x <MW> (lower=0 upper=5 start=2 once))"),
    ("var n: int >= 0 <= 5 after d[1], past(w)", "(var n <int> (lower=0 upper=5 after=[(at d 1) (past w)]))"),
    ("let a: 1/h = b", "(let a <h^-1> b)"),
    ("fn f(v: m/s, n = 2) -> MW = v", "(fn f [(v <m s^-1>) (n default=2)] <MW> v)"),
    ("balance p[s]: MW", "(balance p (each =s) <MW>)"),
    ("require x[i] <= 3", "(require ((at x i) LessEqual 3))"),
    ("require x[i in s] once: a", "(require x (each i=s) a once)"),
    ("require once: a", "(require a once)"),
    ("limit [i in s]: a", "(require (each i=s) a limit)"),
    ("require a == 1 while q in [0, 2]", "(require (a Equal 1) complement=(q 0 2))"),
    (r#"assert a else error "m" help "h""#, "(assert a 'm' fatal help='h')"),
    (r#"assert a else warning "m""#, "(assert a 'm')"),
    ("minimize -a; maximize (b)", "[(objective (neg a)) (objective b maximize)]"),
    ("report x; report y: kW = z", "[(report x) (report y <kW> z)]"),
    ("for i in s, j in {1} if c { a = 1; b /= 2 }", "(for (each [i=s j=(set 1)] filter=c) [(Set a 1) (Divide b 2)])"),
    ("if c {} else if d { var a } else { var b }", "(if c otherwise=(if d (var a) otherwise=(var b)))"),
    ("solve with affine; solve with ccg(gap: 1)", "[(solve (affine)) (solve (ccg gap:1))]"),
    ("component c {\n  param p: unit\n  at.p -= p\n}", "(component c [(param p <unit>) (Subtract (. at p) p)])"),
    ("group g of n by l(from, to), t(a) { var x }", "(group g n [(l [from to]) (t a)] (var x))"),
    ("source s[f in r] { at: f, start: 1, }", "(new source s (each f=r) [at:f start:1])"),
    ("node[14] {}", "(new node 14)"),
    ("decide b[1].r: int >= 0 once", "(decide (. (at b 1) r) <int> (lower=0 once))"),
    ("ignore a.b, c", "(ignore [(. a b) c])"),
    ("horizon 24 steps of 1 h; horizon [2 h]", "[(horizon 1<h> count=24) (horizon (list 2<h>))]"),
    ("stage s after a, b { var x }", "(stage s (var x) after=[a b])"),
    ("case c[k in s] { x *= 2 }", "(case c (each k=s) (Multiply x 2))"),
    (
        "uncertain u: MW once in [0, 1]\n  ~ kde(d)\n  with frank(2)\n  within kl(r)\n  where {\n a\n b for i in s\n}",
        "(uncertain u <MW> once lower=0 upper=1 distribution=(kde d) dependence=(frank 2) within=(kl r) \
         conditions=[a (for b (each i=s))])",
    ),
];

fn check(cases: &[(&str, &str)]) {
    for (text, expected) in cases {
        assert_eq!(outcome(text), (expected.to_string(), vec![]), "{text}");
    }
}

#[test]
fn each_form() {
    check(FORMS);
}

#[test]
fn each_form_inside_a_block() {
    for (text, expected) in FORMS {
        check(&[(&format!("case c {{\n{text}\n}}"), &format!("(case c {expected})"))]);
    }
}

#[test]
fn keywords_are_free_as_names() {
    let words = "from to at step start unit limit group error help needs prefix network horizon stage case balance of \
                 by like steps set ref with within where while once after var param min";
    for w in words.split(' ') {
        check(&[(
            &format!("param {w} = 1\n{w} = 2 *\n{w}\n{w}[1].{w} += 3\na b {{\n x: 1\n {w}: {w}\n}}"),
            &format!("[(param {w} 1) (Set {w} (* 2 {w})) (Add (. (at {w} 1) {w}) 3) (new a b [x:1 {w}:{w}])]"),
        )]);
    }
    check(&[("unit coal { p: 1 }", "(new unit coal p:1)")]);
}

#[test]
fn where_a_statement_ends() {
    check(&[
        ("", ""),
        ("\u{FEFF}var a\r\n\r\n\tvar b # c\r\n;;", "[(var a) (var b)]"),
        ("let a =\n  b + # why\n\n  c", "(let a (+ b c))"),
        ("let a = (b\n+ c\n)", "(let a (+ b c))"),
        ("let a = b and\nc", "(let a (and b c))"),
        ("let a = 5%\nb = x.in\nc = 3\nh = 1", "[(let a 5<%>) (Set b (. x in)) (Set c 3) (Set h 1)]"),
        ("let a = if c\nthen\n1\nelse\ninf MW", "(let a (if c 1 inf<MW>))"),
        ("if c {\n}\nelse\n{\nvar a\nvar b\n}", "(if c otherwise=[(var a) (var b)])"),
        ("assert a\n  else error \"m\"\n  help \"h\"", "(assert a 'm' fatal help='h')"),
        ("set s = {\na,\nb,\n}", "(set s (set [a b]))"),
        ("require r:\n  a\nignore a,\n  b", "[(require r a) (ignore [a b])]"),
        ("var a；b ＋＝ 1", "[(var a) (Add b 1)]"),
    ]);
}

#[test]
fn documentation_belongs_to_the_next_statement() {
    let text = "## Header.\n\n## One\r\n##\n##  two\n# plain\nvar a; var b ## trailing\nvar c\n######\nvar d";
    let docs: Vec<_> = parse(FILE, text).0.into_iter().map(|statement| statement.doc).collect();
    assert_eq!(docs, [Some("One\n\n two".to_owned()), None, None, None]);
}

#[test]
fn recovery() {
    let cases: &[(&str, &str, &[usize])] = &[
        ("param a = 3 +* 4\nparam b = 5\nparam c = (6 ]", "[(broken a) (param b 5) (broken c)]", &[1, 3]),
        ("let a = f(1 2,\n  3 4)\nvar b", "[(broken a) (var b)]", &[1]),
        ("let a = b\n  + c\n  + d\nvar e", "[(let a b) (broken) (broken) (var e)]", &[2]),
        ("let a = 1 +\nvar b", "[(broken a) (var b)]", &[1]),
        ("let a = f(1,\nb.c = 2\nvar d", "[(broken a) (Set (. b c) 2) (var d)]", &[1]),
        ("let a = [1,\n  2\nvar b", "[(broken a) (var b)]", &[1]),
        ("let a = csv(\"x)\nlet b = \"y\"", "[(broken a) (let b 'y')]", &[1]),
        ("case c {\n  var\n  var a\n  b = (1\n  d = *\n}", "(case c [(broken) (var a) (broken) (broken)])", &[2, 4, 5]),
        ("case c { a = f(1 }\nvar b", "[(case c (broken)) (var b)]", &[1]),
        ("case c {\n  var a\nvar b", "[(case c (var a)) (var b)]", &[1]),
        ("case c {\n  if d {\n    var a\n  var b\n}\nvar e", "[(case c [(if d (var a)) (var b)]) (var e)]", &[2]),
        ("a b { x: 1,\na c {}", "[(broken b) (new a c)]", &[1]),
        ("a b\n{\n  x: 1\n}\nvar c", "[(broken b) (broken) (var c)]", &[1]),
        ("for i s {\n  var a\n}\nvar b", "[(broken) (var b)]", &[1]),
        ("var a\n}\nvar b", "[(var a) (broken) (var b)]", &[2]),
        ("// it's (odd,\nvar a", "[(broken) (var a)]", &[1]),
        ("require x[1] <=\nrequire r[s]: 1 1\nparm p = 1", "[(broken) (broken r) (broken p)]", &[1, 2, 3]),
    ];
    for (text, outline, lines) in cases {
        assert_eq!(outcome(text), (outline.to_string(), lines.to_vec()), "{text}");
    }
}
