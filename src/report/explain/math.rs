//! A small tree of mathematics, and a document made of it. `render` writes both out.

#[derive(Clone, Debug, PartialEq)]
pub enum Math {
    Number(f64),
    /// One of the user's names, or an index letter.
    Name(String),
    /// Upright text: a word, a function's name or a unit.
    Word(String),
    Sign(Sign),
    /// Parts side by side, which hold together this tightly.
    Row(Level, Vec<Math>),
    Indexed(Box<Math>, Vec<Math>),
    Power(Box<Math>, Box<Math>),
    Fraction(Box<Math>, Box<Math>),
    Root(Box<Math>),
    Fenced(Fence, Box<Math>),
    /// An operator such as Σ, and what it runs over.
    Over(Box<Math>, Box<Math>),
}

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Level {
    Phrase,
    Logic,
    Relation,
    Sum,
    /// What starts with a minus or with Σ.
    Prefix,
    Product,
    Power,
    Atom,
}

/// As plain text, and as TeX.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sign(pub &'static str, pub &'static str);

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Fence(pub Sign, pub Sign);

pub const PLUS: Sign = Sign(" + ", " + ");
pub const MINUS: Sign = Sign(" − ", " - ");
pub const NEGATIVE: Sign = Sign("−", "-");
pub const TIMES: Sign = Sign("·", r" \cdot ");
pub const SPACE: Sign = Sign(" ", r"\ ");
pub const THIN: Sign = Sign(" ", r"\,");
pub const COMMA: Sign = Sign(", ", r",\allowbreak\ ");
pub const COLON: Sign = Sign(": ", r"\colon\ ");
pub const DOT: Sign = Sign(".", ".");
pub const DOTS: Sign = Sign("…", r"\ldots ");
pub const EQUAL: Sign = Sign(" = ", " = ");
pub const LESS: Sign = Sign(" < ", " < ");
pub const AT_MOST: Sign = Sign(" ≤ ", r" \le ");
pub const AT_LEAST: Sign = Sign(" ≥ ", r" \ge ");
pub const IN: Sign = Sign(" ∈ ", r" \in ");
pub const SUM: Sign = Sign("Σ", r"\sum");
pub const INTEGERS: Sign = Sign("ℤ", r"\mathbf{Z}");
pub const REALS: Sign = Sign("ℝ", r"\mathbf{R}");

pub const ROUND: Fence = Fence(Sign("(", "("), Sign(")", ")"));
pub const SQUARE: Fence = Fence(Sign("[", "["), Sign("]", "]"));
pub const CURLY: Fence = Fence(Sign("{", r"\{"), Sign("}", r"\}"));
pub const BARS: Fence = Fence(Sign("|", r"\lvert "), Sign("|", r"\rvert "));
pub const NORM1: Fence = Fence(Sign("‖", r"\lVert "), Sign("‖₁", r"\rVert_1"));
pub const NORM2: Fence = Fence(Sign("‖", r"\lVert "), Sign("‖₂", r"\rVert_2"));

pub fn name(text: &str) -> Math {
    Math::Name(text.to_owned())
}

pub fn word(text: &str) -> Math {
    Math::Word(text.to_owned())
}

pub fn joined(items: impl IntoIterator<Item = Math>, sign: Sign) -> Math {
    let mut parts: Vec<Math> = items.into_iter().flat_map(|item| [Math::Sign(sign), item]).skip(1).collect();
    if parts.len() == 1 { parts.remove(0) } else { Math::Row(Level::Phrase, parts) }
}

pub fn list(items: impl IntoIterator<Item = Math>) -> Math {
    joined(items, COMMA)
}

pub fn phrase(items: impl IntoIterator<Item = Math>) -> Math {
    joined(items, SPACE)
}

/// A long list keeps its first items and its last.
pub fn abridged(mut items: Vec<Math>) -> Math {
    const LONGEST: usize = 6;
    if items.len() > LONGEST {
        items.splice(3..items.len() - 1, [Math::Sign(DOTS)]);
    }
    list(items)
}

pub fn call(function: Math, arguments: impl IntoIterator<Item = Math>) -> Math {
    Math::Row(Level::Atom, vec![function, list(arguments).fenced(ROUND)])
}

pub fn choice(condition: Math, then: Math, otherwise: Math) -> Math {
    phrase([word("if"), condition, word("then"), then.at(Level::Logic), word("else"), otherwise])
}

impl Math {
    fn level(&self) -> Level {
        match self {
            Math::Row(level, _) => *level,
            Math::Number(value) if *value < 0.0 => Level::Prefix,
            Math::Fraction(..) => Level::Product,
            Math::Power(..) => Level::Power,
            _ => Level::Atom,
        }
    }

    /// In brackets, unless it holds together at least this tightly.
    pub fn at(self, needed: Level) -> Math {
        if self.level() < needed { self.fenced(ROUND) } else { self }
    }

    pub fn fenced(self, fence: Fence) -> Math {
        Math::Fenced(fence, Box::new(self))
    }

    pub fn indexed(self, keys: Vec<Math>) -> Math {
        if keys.is_empty() { self } else { Math::Indexed(Box::new(self.at(Level::Atom)), keys) }
    }

    /// A long chain stays flat.
    pub fn infix(self, level: Level, sign: Sign, right: Math) -> Math {
        let mut parts = match self {
            Math::Row(own, parts) if own == level => parts,
            left => vec![left.at(level)],
        };
        parts.extend([Math::Sign(sign), right]);
        Math::Row(level, parts)
    }

    pub fn related(self, sign: Sign, right: Math) -> Math {
        self.infix(Level::Relation, sign, right)
    }

    pub fn plus(self, right: Math) -> Math {
        self.infix(Level::Sum, PLUS, right.at(Level::Sum))
    }

    pub fn minus(self, right: Math) -> Math {
        self.infix(Level::Sum, MINUS, right.at(Level::Prefix))
    }

    pub fn times(self, right: Math) -> Math {
        self.infix(Level::Product, TIMES, right.at(Level::Product))
    }

    pub fn negated(self) -> Math {
        Math::Row(Level::Prefix, vec![Math::Sign(NEGATIVE), self.at(Level::Prefix)])
    }

    pub fn over(self, divisor: Math) -> Math {
        Math::Fraction(Box::new(self), Box::new(divisor))
    }

    pub fn power(self, exponent: Math) -> Math {
        Math::Power(Box::new(self.at(Level::Atom)), Box::new(exponent))
    }

    /// `operator` over `range` of this.
    pub fn reduced(self, operator: Math, range: Math) -> Math {
        let operator = Math::Over(Box::new(operator), Box::new(range));
        Math::Row(Level::Prefix, vec![operator, Math::Sign(THIN), self.at(Level::Prefix)])
    }

    /// This between two bounds, or else in `otherwise`.
    pub fn bounded(self, lower: Option<Math>, upper: Option<Math>, otherwise: Sign) -> Math {
        match (lower, upper) {
            (Some(lower), Some(upper)) if lower == upper => self.related(EQUAL, lower),
            (Some(lower), Some(upper)) => lower.related(AT_MOST, self).related(AT_MOST, upper),
            (Some(lower), None) => self.related(AT_LEAST, lower),
            (None, Some(upper)) => self.related(AT_MOST, upper),
            (None, None) => self.related(IN, Math::Sign(otherwise)),
        }
    }
}

pub enum Block {
    /// Its level counts from 1.
    Heading(usize, String),
    Paragraph(String),
    Lines(Vec<Line>),
}

/// One line of the board, with a remark beside it.
#[derive(Clone, PartialEq)]
pub struct Line {
    pub depth: usize,
    pub math: Math,
    pub remark: String,
}

impl Line {
    pub fn new(math: Math) -> Line {
        Line { depth: 0, math, remark: String::new() }
    }

    /// Adds to the remark.
    pub fn noting(mut self, remark: impl AsRef<str>) -> Line {
        if !self.remark.is_empty() && !remark.as_ref().is_empty() {
            self.remark += "; ";
        }
        self.remark += remark.as_ref();
        self
    }

    /// `heading:` with `body` indented below it, or nothing where there is no body.
    pub fn above(self, body: Vec<Line>) -> Vec<Line> {
        let heading = Line { math: Math::Row(Level::Phrase, vec![self.math, word(":")]), ..self };
        let heading = (!body.is_empty()).then_some(heading);
        heading.into_iter().chain(body.into_iter().map(|line| Line { depth: line.depth + 1, ..line })).collect()
    }
}
