//! Mathematics and text in TeX. Nothing that a user wrote is ever read as a command.

use super::math::{Math, list};
use crate::diagnostic::figure;

pub struct Dialect {
    /// Whether any character can be shown as it is.
    unicode: bool,
}

/// MathJax and KaTeX, which show Markdown's mathematics.
pub const WEB: Dialect = Dialect { unicode: true };
/// pdflatex, with its base fonts alone.
pub const PRINT: Dialect = Dialect { unicode: false };

/// The characters that are set as mathematics, each followed by its command.
const SYMBOLS: &str = r"α\alpha β\beta γ\gamma δ\delta ε\varepsilon ζ\zeta η\eta θ\theta ι\iota κ\kappa λ\lambda μ\mu
    µ\mu ν\nu ξ\xi π\pi ρ\rho σ\sigma τ\tau υ\upsilon φ\varphi χ\chi ψ\psi ω\omega Γ\Gamma Δ\Delta Θ\Theta Λ\Lambda Ξ\Xi
    Π\Pi Σ\Sigma Φ\Phi Ψ\Psi Ω\Omega …\ldots ≤\le ≥\ge ×\times ·\cdot ∞\infty ‖\Vert −- ²{}^2 \\backslash {\{ }\} |\vert
    οo ς\varsigma ϕ\phi ϑ\vartheta ϵ\epsilon Υ\Upsilon ΑA ΒB ΕE ΖZ ΗH ΙI ΚK ΜM ΝN ΟO ΡP ΤT ΧX
    << >> ~\sim ^\hat{} _\_ #\# $\$ %\% &\&";
/// The accented letters that the base fonts can compose.
const ACCENTED: &str = "àáâãäåæçèéêëìíîïñòóôõöøùúûüýÿßÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜÝčćěńňřšśžźżłČŠŽŁ";

fn symbol(character: char) -> Option<&'static str> {
    if character.is_ascii_alphanumeric() {
        return None;
    }
    SYMBOLS.split_whitespace().find_map(|entry| entry.strip_prefix(character))
}

impl Dialect {
    /// A character that is no symbol. One that has no glyph is shown by its code point.
    fn letter(&self, character: char) -> String {
        match character {
            '`' | '"' => "'".to_owned(),
            _ if character.is_control() => " ".to_owned(),
            _ if self.unicode || character.is_ascii() || ACCENTED.contains(character) => character.to_string(),
            _ => format!("(U+{:04X})", character as u32),
        }
    }

    pub fn text(&self, text: &str) -> String {
        text.chars().map(|c| symbol(c).map_or_else(|| self.letter(c), |command| format!("\\({command}\\)"))).collect()
    }

    /// Text inside mathematics, in the font of `command`.
    fn set_in(&self, command: &str, text: &str) -> String {
        let characters: Vec<char> = text.chars().collect();
        let run = |run: &[char]| match symbol(run[0]) {
            Some(symbol) => format!("{{{symbol}}}"),
            None => format!("\\{command}{{{}}}", run.iter().map(|&c| self.letter(c)).collect::<String>()),
        };
        characters.chunk_by(|&a, &b| symbol(a).is_none() && symbol(b).is_none()).map(run).collect()
    }

    pub fn math(&self, math: &Math) -> String {
        match math {
            Math::Number(value) => match figure(*value).split_once('e') {
                Some((digits, exponent)) => format!(r"{{{digits} \times 10^{{{exponent}}}}}"),
                None => figure(*value).replace("inf", r"\infty "),
            },
            Math::Name(text) if text.len() == 1 && text.chars().all(|c| c.is_ascii_alphabetic()) => text.clone(),
            Math::Name(text) => self.set_in("textit", text),
            Math::Word(text) => self.set_in("text", text),
            Math::Sign(sign) if self.unicode => sign.1.replace(r"\allowbreak", ""),
            Math::Sign(sign) => sign.1.to_owned(),
            Math::Row(_, parts) => parts.iter().map(|part| self.math(part)).collect(),
            Math::Indexed(base, keys) => format!("{{{}}}_{{{}}}", self.math(base), self.math(&list(keys.clone()))),
            // An empty group takes the exponent, so that a long base can still break across lines.
            Math::Power(base, exponent) => format!("{}{{}}^{{{}}}", self.math(base), self.math(exponent)),
            Math::Fraction(above, below) => format!(r"\frac{{{}}}{{{}}}", self.math(above), self.math(below)),
            Math::Root(inner) => format!(r"\sqrt{{{}}}", self.math(inner)),
            Math::Fenced(fence, inner) => format!("{}{}{}", fence.0.1, self.math(inner), fence.1.1),
            Math::Over(operator, range) => {
                format!(r"\mathop{{{}}}\limits_{{{}}}", self.math(operator), self.math(range))
            }
        }
    }
}
