//! A document as terminal text, as Markdown, as LaTeX or as a part of a web page.

use unicode_width::UnicodeWidthStr;

use super::math::{Block, Level, Line, Math, list};
use super::{mathml, tex};
use crate::diagnostic::figure;

const PAGE_WIDTH: usize = 100;
/// Remarks line up, but not behind a line longer than this.
const WIDEST_ALIGNED: usize = 64;

const PREAMBLE: &str = r"\documentclass{article}
\usepackage[margin=2cm]{geometry}
\usepackage{amsmath}
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.8ex}
\newcommand{\entry}[3]{{\raggedright\leftskip=\dimexpr 1.5em*#1+3.5em\relax\hspace*{-2em}$\displaystyle #2$\quad{\small #3}\par}}
\begin{document}
";

#[derive(Clone, Copy)]
pub enum Notation {
    Text,
    Markdown,
    Latex,
    Html,
}

pub fn render(blocks: &[Block], notation: Notation) -> String {
    let body = |block: fn(&Block) -> String| blocks.iter().map(block).collect::<Vec<_>>().join("\n");
    match notation {
        Notation::Text => body(text_block),
        Notation::Markdown => body(markdown_block),
        Notation::Html => body(mathml::block),
        Notation::Latex => format!("{PREAMBLE}\n{}\n\\end{{document}}\n", body(latex_block)),
    }
}

fn text_block(block: &Block) -> String {
    match block {
        Block::Heading(level @ (1 | 2), title) => {
            format!("{title}\n{}\n", if *level == 1 { "=" } else { "-" }.repeat(title.width()))
        }
        Block::Heading(_, title) => format!("{title}\n"),
        Block::Paragraph(text) => wrapped(text, 0, 0) + "\n",
        Block::Lines(lines) => {
            let texts: Vec<String> = lines.iter().map(|line| plain(&line.math)).collect();
            let indent = |line: &Line| 2 * line.depth + 2;
            let widths = lines.iter().zip(&texts).map(|(line, text)| indent(line) + text.width());
            let column = widths.filter(|&width| width <= WIDEST_ALIGNED).max().unwrap_or(0);
            let written = |(line, text): (&Line, &String)| {
                let text = wrapped(text, indent(line), indent(line) + 4);
                let gap = " ".repeat(column.saturating_sub(text.width()) + 3);
                if line.remark.is_empty() { format!("{text}\n") } else { format!("{text}{gap}({})\n", line.remark) }
            };
            lines.iter().zip(&texts).map(written).collect()
        }
    }
}

fn wrapped(text: &str, first_indent: usize, indent: usize) -> String {
    let mut out = " ".repeat(first_indent);
    let mut width = first_indent;
    for (at, word) in text.split(' ').enumerate() {
        if at > 0 && width + 1 + word.width() > PAGE_WIDTH {
            out += &format!("\n{}", " ".repeat(indent));
            width = indent;
        } else if at > 0 {
            out.push(' ');
            width += 1;
        }
        out += word;
        width += word.width();
    }
    out
}

fn plain(math: &Math) -> String {
    let held = |math: &Math, level| plain(&math.clone().at(level));
    match math {
        Math::Number(value) => figure(*value).replace("inf", "∞").replace('-', "−"),
        Math::Name(text) | Math::Word(text) => text.clone(),
        Math::Sign(sign) => sign.0.to_owned(),
        Math::Row(_, parts) => parts.iter().map(plain).collect(),
        Math::Indexed(base, keys) => format!("{}[{}]", plain(base), plain(&list(keys.clone()))),
        Math::Power(base, exponent) if **exponent == Math::Number(2.0) => format!("{}²", plain(base)),
        Math::Power(base, exponent) => format!("{}^{}", plain(base), held(exponent, Level::Atom)),
        Math::Fraction(above, below) => format!("{}/{}", held(above, Level::Product), held(below, Level::Power)),
        Math::Root(inner) => format!("√({})", plain(inner)),
        Math::Fenced(fence, inner) => format!("{}{}{}", fence.0.0, plain(inner), fence.1.0),
        Math::Over(operator, range) => format!("{}{{{}}}", plain(operator), plain(range)),
    }
}

fn markdown_block(block: &Block) -> String {
    let escaped = |text: &str| -> String {
        text.chars().flat_map(|c| r"\`*_[]<>#$|&~!".contains(c).then_some('\\').into_iter().chain([c])).collect()
    };
    match block {
        Block::Heading(level, title) => format!("{} {}\n", "#".repeat(*level), escaped(title)),
        Block::Paragraph(text) => escaped(text) + "\n",
        Block::Lines(lines) => {
            let written = |line: &Line| {
                let remark = Math::Word(format!("({})", line.remark));
                let remark =
                    if line.remark.is_empty() { String::new() } else { format!(r" \qquad {}", tex::WEB.math(&remark)) };
                format!("& {}{}{remark}", r"\quad ".repeat(line.depth), tex::WEB.math(&line.math))
            };
            let lines = lines.iter().map(written).collect::<Vec<_>>().join(" \\\\\n");
            format!("```math\n\\begin{{aligned}}\n{lines}\n\\end{{aligned}}\n```\n")
        }
    }
}

fn latex_block(block: &Block) -> String {
    match block {
        Block::Heading(level, title) => {
            format!("\\{}section*{{{}}}\n", "sub".repeat(level - 1), tex::PRINT.text(title))
        }
        Block::Paragraph(text) => tex::PRINT.text(text) + "\n",
        Block::Lines(lines) => {
            let written = |line: &Line| {
                let remark =
                    if line.remark.is_empty() { String::new() } else { format!("({})", tex::PRINT.text(&line.remark)) };
                format!("\\entry{{{}}}{{{}}}{{{remark}}}\n", line.depth, tex::PRINT.math(&line.math))
            };
            lines.iter().map(written).collect()
        }
    }
}
