use std::fmt::Write;

use super::{FILE, outcome};
use crate::syntax::parse;
use crate::syntax::typo_hints::FORMS;

const TYPOS: &str = r#"param a = 3 +* 4
param c = (6 ]
let a = f(1, 2
let a = 1)
let a =
let a
let a == 1
let a = b.
require a = b
require a =< b
x <= 3
x
let a = b ** 2
let a = b && c
let a = !b
var a // note
% note
let a = 5 % 2
min cost
minimise cost
subject to x >= 0
s.t. x >= 0
parm x = 3
compnent pump { param size }
pump p { size = 3 }
pump p { size: 3 flow: 4 }
pump p { size: 3, , }
pump p
param p: USD / MWh = 3
param p: = 3
let a = csv("a", unit: USD / MWh)
let a = csv("a", unit: "MW")
let a = 3 kW h
let a = 2 pi
let a = 2 (b + c)
param in = 3
param 3x = 3
use "pipes.grid
use 'pipes.grid'
use std.
network case14.m
component pump {
component pump
var x = 3
var x > 0
var x MW
var x in 0..5
var x in [1]
var x in [0, 1] >= 0
var a var b
uncertain u ~ 3
let a = if b then c
let a = b if c else d
let a = f(b = 1)
let a = x[1:3]
let a = [1, 2; 3, 4]
let a = [1 2]
let a = x[i] for i in s
let a = sum(x for i = 1..3)
set s = 1..2..9
let a = 1e999
let a = 3 m² – 1
let a = b – 1
let a = １
for i in s
fn f = 1
ref at
report a.b
assert a > 0
solve affine
horizon 24 of 1 h
else { }
+ b"#;

#[test]
fn each_typo_gets_one_message() {
    let mut report = String::new();
    for text in TYPOS.lines().chain(["var a\u{200B}"]) {
        let errors = parse(FILE, text).1;
        let [error] = &errors[..] else { panic!("{text}: {errors:#?}") };
        writeln!(report, "{text}").unwrap();
        for (position, label) in error.labels.iter().enumerate() {
            let indent = " ".repeat(text[..label.span.start as usize].chars().count());
            let marks = "^".repeat(text[label.span.range()].chars().count().max(1));
            writeln!(report, "{indent}{marks} {}", if position == 0 { &error.message } else { &label.text }).unwrap();
        }
        writeln!(report, "{}", error.help.iter().map(|help| format!("help: {help}\n")).collect::<String>()).unwrap();
    }
    insta::with_settings!({ prepend_module_to_snapshot => false }, { insta::assert_snapshot!("typo_hints", report) });
}

#[test]
fn the_examples_in_help_are_valid() {
    for (_, example) in FORMS {
        assert!(outcome(&example.replace("{ … }", "{}").replace('…', "1")).1.is_empty(), "{example}");
    }
}
