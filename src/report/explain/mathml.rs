//! A document as HTML, with its mathematics in MathML Core.

use super::math::{Block, Line, Math, SUM, Sign, TIMES, list};
use crate::diagnostic::figure;
use crate::report::markup::element;

/// The page's own headings stand above the document's.
const OUTER_LEVELS: usize = 2;

pub fn block(block: &Block) -> String {
    match block {
        Block::Heading(level, title) => element(&format!("h{}", level + OUTER_LEVELS), title),
        Block::Paragraph(text) => element("p", text),
        Block::Lines(lines) => lines.iter().map(line).collect(),
    }
}

/// A browser breaks no formula across lines, so each run of parts up to a spaced sign is a formula of its own.
fn line(line: &Line) -> String {
    let mut parts = Vec::new();
    flatten(&line.math, &mut parts);
    let runs = parts.split_inclusive(|part| matches!(part, Math::Sign(sign) if sign.0.ends_with(' ')));
    let run = |run: &[&Math]| {
        format!("<math displaystyle=\"true\">{}</math>", run.iter().map(|it| mathml(it)).collect::<String>())
    };
    let remark = if line.remark.is_empty() { String::new() } else { element("small", &line.remark) };
    format!(
        "<div class=\"formula\" style=\"--depth:{}\">{}{remark}</div>\n",
        line.depth,
        runs.map(run).collect::<String>()
    )
}

fn flatten<'m>(math: &'m Math, flat: &mut Vec<&'m Math>) {
    match math {
        Math::Row(_, parts) => parts.iter().for_each(|part| flatten(part, flat)),
        other => flat.push(other),
    }
}

/// A sign has space on the sides where its plain text has.
fn sign(sign: Sign) -> String {
    let tight = if sign == TIMES { "0.12em" } else { "0" };
    let space = |is_spaced| if is_spaced { "0.25em" } else { tight };
    let (left, right) = (space(sign.0.starts_with(' ')), space(sign.0.ends_with(' ')));
    match sign.0.trim() {
        "" => "<mspace width=\"0.3em\"></mspace>".to_owned(),
        text => element(
            &format!("mo lspace=\"{left}\" rspace=\"{right}\" stretchy=\"false\""),
            if sign == SUM { "∑" } else { text },
        ),
    }
}

fn number(value: f64) -> String {
    let text = figure(value).replace("inf", "∞").replace('-', "−");
    match text.split_once('e') {
        Some((digits, exponent)) => {
            format!("<mrow><mn>{digits}×</mn><msup><mn>10</mn><mn>{exponent}</mn></msup></mrow>")
        }
        None => element("mn", &text),
    }
}

/// Always one element.
fn mathml(math: &Math) -> String {
    let pair = |tag: &str, first: &Math, second: &Math| format!("<{tag}>{}{}</{tag}>", mathml(first), mathml(second));
    match math {
        Math::Number(value) => number(*value),
        Math::Name(text) => element("mi mathvariant=\"normal\"", text),
        Math::Word(text) => element("mtext", text),
        Math::Sign(one) => sign(*one),
        Math::Row(_, parts) => format!("<mrow>{}</mrow>", parts.iter().map(mathml).collect::<String>()),
        Math::Indexed(base, keys) => pair("msub", base, &list(keys.clone())),
        Math::Power(base, exponent) => pair("msup", base, exponent),
        Math::Fraction(above, below) => pair("mfrac", above, below),
        Math::Root(inner) => format!("<msqrt>{}</msqrt>", mathml(inner)),
        Math::Fenced(fence, inner) => format!("<mrow>{}{}{}</mrow>", sign(fence.0), mathml(inner), sign(fence.1)),
        Math::Over(operator, range) => pair("munder", operator, range),
    }
}
