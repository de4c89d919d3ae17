//! One plot with two axes, as SVG.

use unicode_width::UnicodeWidthStr;

use super::axis::{Scale, shortened};
use super::palette::{DASHES, DISTINCT, GREY, LIMIT};
use crate::diagnostic::figure;
use crate::report::markup::{element, escaped};

const WIDTH: f64 = 540.0;
const HEIGHT: f64 = 290.0;
/// The edges of the area inside the axes.
const LEFT: f64 = 70.0;
const RIGHT: f64 = WIDTH - 16.0;
const TOP: f64 = 10.0;
const BOTTOM: f64 = HEIGHT - 44.0;
/// About the width of a letter of a tick.
const LETTER: f64 = 7.0;
/// A line with more points has no dots.
const MOST_DOTTED: usize = 30;
/// Past this many series, the others are left out.
const MOST_SERIES: usize = 300;

/// A value at `x`, or a range of them.
#[derive(Clone, Copy, PartialEq)]
pub struct Point {
    pub x: f64,
    pub low: f64,
    pub high: f64,
}

impl Point {
    pub fn at(x: f64, y: f64) -> Point {
        Point { x, low: y, high: y }
    }

    pub fn is_finite(&self) -> bool {
        [self.x, self.low, self.high].iter().all(|value| value.is_finite())
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Mark {
    /// Through the points, or a band where they are ranges. It breaks at one that is not finite.
    Line,
    /// The same, with a dot at each point of a short one.
    Dotted,
    /// A line that stands for a limit.
    Limit,
    /// A dot for a value, and a bar for a range.
    Dots,
    /// From 0, this wide along the axis.
    Bars(f64),
    /// Upright, across the whole plot.
    Rule,
}

pub struct Series {
    /// One with no name has no entry in the legend.
    pub name: String,
    pub mark: Mark,
    pub points: Vec<Point>,
}

#[derive(Default)]
pub struct Chart {
    pub title: String,
    pub note: String,
    pub x_label: String,
    pub y_label: String,
    /// The names of the places 0, 1 and so on, if the axis is not one of numbers.
    pub names: Vec<String>,
    /// Whether its ticks are whole numbers.
    pub is_counted: bool,
    pub series: Vec<Series>,
}

/// From values to pixels.
struct Frame(Scale, Scale);

impl Frame {
    fn x(&self, value: f64) -> f64 {
        LEFT + self.0.share(value) * (RIGHT - LEFT)
    }

    fn y(&self, value: f64) -> f64 {
        BOTTOM - self.1.share(value) * (BOTTOM - TOP)
    }

    fn path(&self, places: impl Iterator<Item = (f64, f64)>) -> String {
        places.map(|(x, y)| format!("{:.1},{:.1} ", self.x(x), self.y(y))).collect()
    }
}

/// A title, a picture, the entries of its legend, and a note.
pub fn framed(class: &str, title: &str, picture: &str, legend: &str, note: &str) -> String {
    let title = element("figcaption", title);
    let note = element("p class=\"note\"", note);
    format!("<figure class=\"card {class}\">{title}{picture}<div class=\"legend\">{legend}</div>{note}</figure>\n")
}

/// An entry of a legend, whose sample is drawn in a box of 26 by 14.
pub fn legend_entry(sample: &str, name: &str) -> String {
    format!("<span><svg width=\"26\" height=\"14\">{sample}</svg>{}</span>", escaped(name))
}

/// The attributes of the series at this position. Only the first few have colours of their own.
fn paint(at: usize, mark: Mark) -> String {
    let (colour, dashes, width) = match (mark, DISTINCT.get(at)) {
        (Mark::Limit, _) => (LIMIT, "5 3", 1.3),
        (_, Some(colour)) => (*colour, DASHES[at], 2.0),
        (_, None) => (GREY, "none", 0.7),
    };
    format!("color=\"{colour}\" stroke-dasharray=\"{dashes}\" stroke-width=\"{width}\"")
}

impl Chart {
    pub fn figure(&self) -> String {
        let frame = self.frame();
        let shown = &self.series[..self.series.len().min(MOST_SERIES)];
        let drawn = |(at, series): (usize, &Series)| {
            format!(
                "<g {}>{}{}</g>\n",
                paint(at, series.mark),
                element("title", &series.name),
                self.marks(series, &frame)
            )
        };
        let mut layers: Vec<(usize, &Series)> = shown.iter().enumerate().rev().collect();
        layers.sort_by_key(|(_, series)| series.mark == Mark::Rule);
        let picture = format!(
            "<svg viewBox=\"0 0 {WIDTH} {HEIGHT}\" role=\"img\" aria-label=\"{}\">{}\n{}</svg>",
            escaped(&self.title),
            self.axes(&frame),
            layers.into_iter().map(drawn).collect::<String>()
        );
        framed("chart", &self.title, &picture, &self.legend(), &self.note)
    }

    fn frame(&self) -> Frame {
        let mut xs = Vec::new();
        let mut ys = Vec::new();
        for series in &self.series {
            for point in &series.points {
                match series.mark {
                    Mark::Bars(width) => xs.extend([point.x - width / 2.0, point.x + width / 2.0]),
                    _ => xs.push(point.x),
                }
                ys.extend([point.low, point.high]);
            }
            if matches!(series.mark, Mark::Bars(_)) {
                ys.push(0.0);
            }
        }
        let x = match self.names.len() {
            0 => Scale::over(xs.into_iter()).padded(0.02),
            count => Scale { low: -0.5, high: count as f64 - 0.5 },
        };
        Frame(x, Scale::over(ys.into_iter()).padded(0.05))
    }

    fn x_ticks(&self, scale: Scale) -> Vec<(f64, String)> {
        if self.names.is_empty() {
            return scale.ticks(f64::from(self.is_counted));
        }
        let widest = self.names.iter().map(|name| shortened(name).width()).max().unwrap_or_default();
        let room = ((RIGHT - LEFT) / (LETTER * (widest + 1) as f64)) as usize;
        let named = self.names.iter().enumerate().step_by(self.names.len().div_ceil(room.max(1)));
        named.map(|(at, name)| (at as f64, shortened(name))).collect()
    }

    fn axes(&self, frame: &Frame) -> String {
        let mut out = format!("<path class=\"axis\" d=\"M{LEFT},{TOP}V{BOTTOM}H{RIGHT}\"/>");
        for (value, text) in frame.1.ticks(0.0) {
            let y = frame.y(value);
            out += &format!("<path class=\"grid\" d=\"M{LEFT},{y:.1}H{RIGHT}\"/>");
            out += &element(&format!("text class=\"end\" x=\"{}\" y=\"{:.1}\"", LEFT - 6.0, y + 4.0), &text);
        }
        for (value, text) in self.x_ticks(frame.0) {
            let x = frame.x(value);
            out += &format!("<path class=\"axis\" d=\"M{x:.1},{BOTTOM}v4\"/>");
            out += &element(&format!("text x=\"{x:.1}\" y=\"{}\"", BOTTOM + 17.0), &text);
        }
        out += &element(&format!("text x=\"{}\" y=\"{}\"", (LEFT + RIGHT) / 2.0, HEIGHT - 6.0), &self.x_label);
        out + &element(&format!("text transform=\"translate(12,{})rotate(-90)\"", (TOP + BOTTOM) / 2.0), &self.y_label)
    }

    fn marks(&self, series: &Series, frame: &Frame) -> String {
        let points = || series.points.iter().filter(|point| point.is_finite());
        // Marks shrink as they crowd.
        let size = (0.3 * (RIGHT - LEFT) / series.points.len() as f64).clamp(1.1, 3.5);
        let dots = || points().map(|point| self.dot(point, size, frame)).collect::<String>();
        let lines = || series.points.split(|point| !point.is_finite()).map(|run| line(run, frame)).collect::<String>();
        match series.mark {
            Mark::Dotted if series.points.len() <= MOST_DOTTED => lines() + &dots(),
            Mark::Line | Mark::Dotted | Mark::Limit => lines(),
            Mark::Dots => dots(),
            Mark::Bars(width) => {
                let bar = |point: &Point| {
                    let ends = [(point.x - width / 2.0, 0.0), (point.x + width / 2.0, point.high)];
                    self.block(point, ends.map(|(x, y)| (frame.x(x), frame.y(y))), 0.0)
                };
                points().map(bar).collect()
            }
            Mark::Rule => points()
                .map(|it| format!("<path class=\"line\" d=\"M{:.1},{TOP}V{BOTTOM}\"/>", frame.x(it.x)))
                .collect(),
        }
    }

    fn dot(&self, point: &Point, size: f64, frame: &Frame) -> String {
        let x = frame.x(point.x);
        let bottom = frame.y(point.low);
        let top = frame.y(point.high);
        let middle = (bottom + top) / 2.0;
        let reach = size.max((bottom - top) / 2.0);
        self.block(point, [(x - size, middle + reach), (x + size, middle - reach)], size)
    }

    /// A box between two corners, which tells its value when it is pointed at.
    fn block(&self, point: &Point, [(left, from), (right, to)]: [(f64, f64); 2], radius: f64) -> String {
        let place = self.names.get(point.x.round() as usize).cloned().unwrap_or_else(|| figure(point.x));
        let from_low = if point.low < point.high { format!("{} to ", figure(point.low)) } else { String::new() };
        format!(
            "<rect x=\"{left:.1}\" y=\"{:.1}\" width=\"{:.1}\" height=\"{:.1}\" rx=\"{radius:.1}\">{}</rect>",
            from.min(to),
            right - left,
            (from - to).abs(),
            element("title", &format!("{place}: {from_low}{}", figure(point.high)))
        )
    }

    fn legend(&self) -> String {
        let entry = |at: usize, name: &str| {
            let mark = self.series[at].mark;
            let sample = match mark {
                Mark::Dots => "<rect x=\"9\" y=\"3\" width=\"8\" height=\"8\" rx=\"4\"/>",
                Mark::Bars(_) => "<rect x=\"6\" y=\"1\" width=\"14\" height=\"12\"/>",
                _ => "<path class=\"line\" d=\"M0,7H26\"/>",
            };
            legend_entry(&format!("<g {}>{sample}</g>", paint(at, mark)), name)
        };
        let named = self.series.iter().enumerate().take(DISTINCT.len()).filter(|(_, series)| !series.name.is_empty());
        let others = (self.series.len() > DISTINCT.len()).then(|| {
            let [all, shown] = [self.series.len(), MOST_SERIES].map(|count| count - DISTINCT.len());
            entry(DISTINCT.len(), &if all > shown { format!("{shown} of {all} others") } else { format!("{all} more") })
        });
        named.map(|(at, series)| entry(at, &series.name)).chain(others).collect()
    }
}

fn line(run: &[Point], frame: &Frame) -> String {
    let highs = frame.path(run.iter().map(|point| (point.x, point.high)));
    if run.iter().all(|point| point.low == point.high) {
        return format!("<polyline class=\"line\" points=\"{highs}\"/>");
    }
    format!("<polygon class=\"band\" points=\"{highs}{}\"/>", frame.path(run.iter().rev().map(|it| (it.x, it.low))))
}
