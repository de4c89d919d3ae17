use super::{FILE, Outline};
use crate::syntax::{parse_expression, parse_unit};

fn check(cases: &[(&str, &str)]) {
    for (text, expected) in cases {
        let outline = parse_expression(FILE, text).map(|expr| expr.outline());
        assert_eq!(outline.as_deref(), Ok(*expected), "{text}");
    }
}

#[test]
fn precedence() {
    check(&[
        ("a - b - c * d / e", "(- (- a b) (/ (* c d) e))"),
        ("a ^ b ^ c", "(^ a (^ b c))"),
        ("-x^2", "(neg (^ x 2))"),
        ("-a * +b", "(* (neg a) b)"),
        ("2^-1 * 3", "(* (^ 2 (neg 1)) 3)"),
        ("-a.b[1, j].in^2", "(neg (^ (. (at (. a b) [1 j]) in) 2))"),
        ("1..n - 1", "(.. 1 (- n 1))"),
        ("a <= b + 1 < c", "(a [LessEqual (+ b 1) Less c])"),
        ("(a < b) == c", "((a Less b) Equal c)"),
        ("not a != b and c or d and true", "(or (and (not (a NotEqual b)) c) (and d #true))"),
        ("x in 1..3 and y not  in s", "(and (in x (.. 1 3)) (not (in y s)))"),
        ("if a or b then c else d + 1", "(if (or a b) c (+ d 1))"),
        ("2 * if c then 1 else if d then 2 else 3", "(* 2 (if c 1 (if d 2 3)))"),
        ("nothing + order * iffy - index", "(- (+ nothing (* order iffy)) index)"),
    ]);
}

#[test]
fn numbers_and_their_units() {
    check(&[
        ("[1e3, 1_000, .5, 1.5e-3, 2.,]", "(list [1000 1000 0.5 0.0015 2])"),
        ("100MW + 2EUR + 5% + 30°", "(+ (+ (+ 100<MW> 2<EUR>) 5<%>) 30<°>)"),
        ("5 MW/2", "(/ 5<MW> 2)"),
        ("3 m^2", "3<m^2>"),
        ("3 m^n", "(^ 3<m> n)"),
        ("1 bar / 1 kg/s", "(/ 1<bar> 1<kg s^-1>)"),
        ("0.3 USD/MW^2/h", "0.3<USD MW^-2 h^-1>"),
        ("1 USD/(MW*h)^2*m^(1/2)*s^-1", "1<USD MW^-2 h^-2 m^0.5 s^-1>"),
        ("0.1 1/h", "0.1<h^-1>"),
        ("[1, 2] min + 3 var", "(+ (list [1 2] <min>) 3<var>)"),
        ("5 kV/sqrt(3)", "(/ 5<kV> (sqrt 3))"),
        ("2 MW*x[i] + 2 MW*g.p", "(+ (* 2<MW> (at x i)) (* 2<MW> (. g p)))"),
        ("2 MWh/step + 2 m/(a + b)", "(+ (/ 2<MWh> step) (/ 2<m> (+ a b)))"),
        ("[-inf MW, inf, info]", "(list [(neg inf<MW>) inf info])"),
        ("1 µs + 1 μs + 1 Ω", "(+ (+ 1<µs> 1<μs>) 1<Ω>)"),
    ]);
}

#[test]
fn calls_and_comprehensions() {
    check(&[
        (r#"csv("a", unit: USD/MWh, column: 2,)"#, "(csv ['a' unit:<USD MWh^-1> column:2])"),
        ("sum(x for i in s, j in 1..i if j in r)", "(sum (for x (each [i=s j=(.. 1 i)] filter=(in j r))))"),
        ("[1 for i in s if a for j in r if b]", "(list (for 1 (each [i=s j=r] filter=(and a b))))"),
        ("max(x for i in s, 0)", "(max [(for x (each i=s)) 0])"),
        ("a in {g\n for g in s\n if g.on\n}", "(in a (set (for g (each g=s filter=(. g on)))))"),
        ("f({}, [])", "(f [(set) (list)])"),
    ]);
}

#[test]
fn strings_and_pasted_text() {
    check(&[
        (r#""C:\new\a \"b\" \\ # ≤ (""#, r#"'C:\new\a "b" \ # ≤ ('"#),
        ("“风电.csv”", "'风电.csv'"),
        ("a·b ≤ −2 × λ ≠ 1 N·m", "((* a b) [LessEqual (* (neg 2) λ) NotEqual 1<N m>])"),
        ("f（a：5％，\u{3000}x［1］＋\u{A0}2）＜＝｛3｝＃ 注", "((f [a:5<%> (+ (at x 1) 2)]) LessEqual (set 3))"),
    ]);
}

#[test]
fn a_span_covers_the_text_as_written() {
    for text in ["（a ≤ b）", "−x [ 1 ]", "f（“é”）", "if a then b else 3  MW", "[1,  # one\n 2]"] {
        let padded = format!("\u{3000}{text}  # end");
        assert_eq!(&padded[parse_expression(FILE, &padded).unwrap().span.range()], text);
    }
}

#[test]
fn a_whole_text_is_one_expression_or_unit() {
    assert_eq!(parse_unit(FILE, " 1/h ").unwrap().outline(), "<h^-1>");
    for text in ["", "a; b", "a\nb", "3 +", "(", "MW h"] {
        assert!(parse_expression(FILE, text).is_err() && parse_unit(FILE, text).is_err(), "{text}");
    }
}
