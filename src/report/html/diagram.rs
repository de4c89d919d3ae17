//! The network diagram: nodes coloured by their values, and edges by their loading.

use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxHashMap;

use super::axis::{Scale, amount, label, shortened};
use super::chart::{framed, legend_entry};
use super::layout::{Place, layout};
use super::palette::{BLUES, GREY, LIMIT, ORANGES, Ramp};
use crate::diagnostic::figure;
use crate::ir::{ComponentNames, Drawing, Glyph, Instance, Model, Part};
use crate::report::markup::element;
use crate::results::{Pictures, Reading};

const WIDTH: f64 = 1100.0;
const MARGIN: f64 = 34.0;
/// The most that the picture is high, in a small network and in a large one.
const HEIGHTS: [f64; 2] = [430.0, 760.0];
/// In a larger network the nodes have no room for their names.
const MOST_NAMED: usize = 150;
/// A layout is stretched by up to this much to fill the width.
const MOST_STRETCH: f64 = 2.0;
const LONGEST_EDGE: f64 = 160.0;
/// From this share of the way along its scale, a node is too dark for black letters.
const DARK: f64 = 0.55;
/// A solver leaves a value past its limit by up to this share.
const TOLERANCE: f64 = 1e-5;

pub struct Network<'a> {
    model: &'a Model,
    pub drawing: &'a Drawing,
    readings: &'a [Option<Reading>],
    /// What the readings are of, in sentences.
    pub setting: String,
}

/// Where the nodes stand, in pixels.
struct Canvas {
    places: IndexMap<Instance, Place>,
    height: f64,
    /// That of a node.
    radius: f64,
}

/// The scale of each quantity, by its label.
type Scales = IndexMap<String, Scale>;

fn is_broken(reading: &Reading) -> bool {
    reading.excess() > TOLERANCE * reading.value.abs()
}

fn loading(reading: &Reading) -> Option<f64> {
    (reading.high.is_finite() && reading.high > 0.0).then(|| reading.value / reading.high)
}

impl<'a> Network<'a> {
    /// There is none unless something joins two nodes.
    pub fn of(model: &'a Model, pictures: &'a Pictures, preface: &str) -> Option<Network<'a>> {
        let drawing = model.drawing.as_deref()?;
        let steps =
            Some(drawing.step_lengths.len()).filter(|&count| count > 1).map(|count| format!("over {count} steps"));
        let places: Vec<String> =
            steps.into_iter().chain(Some(pictures.setting.clone()).filter(|it| !it.is_empty())).collect();
        let setting = match places.is_empty() {
            _ if pictures.readings.is_empty() => "There is no solution to colour it by.".to_owned(),
            true => String::new(),
            false => format!("Read {}.", places.join(" and ")),
        };
        let network = Network { model, drawing, readings: &pictures.readings, setting: format!("{preface} {setting}") };
        let has_edges = network.parts(Glyph::Edge).next().is_some();
        has_edges.then_some(network)
    }

    pub fn parts(&self, glyph: Glyph) -> impl Iterator<Item = (&Part, Option<Reading>)> {
        let all =
            self.drawing.parts.iter().enumerate().map(|(at, part)| (part, self.readings.get(at).copied().flatten()));
        all.filter(move |(part, _)| self.drawing.styles[part.style].glyph == glyph)
    }

    pub fn component(&self, instance: Instance) -> &ComponentNames {
        &self.model.names.components[instance.component]
    }

    pub fn figure(&self) -> String {
        let canvas = self.canvas();
        let scales = self.scales(Glyph::Node);
        let zoom = match canvas.places.len() > MOST_NAMED {
            true => "<input type=\"checkbox\" id=\"enlarge\"><label for=\"enlarge\">Enlarge</label>",
            false => "",
        };
        let picture = format!(
            "{zoom}<div class=\"view\"><svg viewBox=\"0 0 {WIDTH} {:.0}\" role=\"img\" aria-label=\"Network\">\n{}{}</svg></div>",
            canvas.height,
            self.edges(&canvas),
            self.nodes(&canvas, &scales)
        );
        let varies = self.readings.iter().flatten().any(|reading| reading.span.lower < reading.span.upper);
        let worst = if varies { " A part with several values shows the worst." } else { "" };
        framed("network", "Network", &picture, &self.legend(&scales), &format!("{}{worst}", self.setting))
    }

    fn canvas(&self) -> Canvas {
        let drawn = self.parts(Glyph::Node).map(|(part, _)| part.owner);
        let edges = || self.parts(Glyph::Edge);
        let mut nodes: IndexSet<Instance> = drawn.collect();
        let pairs: Vec<[usize; 2]> =
            edges().map(|(part, _)| [0, 1].map(|end| nodes.insert_full(part.ends[end]).0)).collect();
        let places = layout(nodes.len(), pairs.into_iter());
        let [width, height] = [0, 1].map(|axis| places.iter().map(|place| place[axis]).fold(f64::EPSILON, f64::max));
        let highest =
            HEIGHTS[0] + (HEIGHTS[1] - HEIGHTS[0]) * (nodes.len() as f64 / MOST_NAMED as f64).min(1.0).powi(2);
        let [across, down] =
            [(WIDTH, width), (highest, height)].map(|(room, size)| ((room - 2.0 * MARGIN) / size).min(LONGEST_EDGE));
        let (across, down) = (across.min(MOST_STRETCH * down), down.min(across));
        let pixels = places.iter().map(|[x, y]| [WIDTH / 2.0 + across * (x - width / 2.0), MARGIN + down * y]);
        let radius = (80.0 / (nodes.len() as f64).sqrt()).min(0.3 * down).clamp(1.3, 11.0);
        Canvas { places: nodes.into_iter().zip(pixels).collect(), height: down * height + 2.0 * MARGIN, radius }
    }

    fn quantity(&self, part: &Part) -> String {
        let style = &self.drawing.styles[part.style];
        label(&style.name, &style.unit.name)
    }

    fn scales(&self, glyph: Glyph) -> Scales {
        let mut values = IndexMap::<String, Vec<f64>>::new();
        for (part, reading) in self.parts(glyph) {
            reading.inspect(|reading| values.entry(self.quantity(part)).or_default().push(reading.value));
        }
        values.into_iter().map(|(name, values)| (name, Scale::over(values.into_iter()))).collect()
    }

    fn name(&self, instance: Instance) -> String {
        self.component(instance).written(instance.number)
    }

    /// "pipe[3]: flow 2 kg/s"
    fn told(&self, part: &Part, reading: Option<Reading>) -> String {
        let style = &self.drawing.styles[part.style];
        let value = reading.map(|reading| format!(": {} {}", style.name, amount(reading.value, &style.unit.name)));
        self.name(part.owner) + &value.unwrap_or_default()
    }

    /// The most loaded lie on top, and parallel ones bow apart.
    fn edges(&self, canvas: &Canvas) -> String {
        let scales = self.scales(Glyph::Edge);
        let mut parallel = FxHashMap::<[usize; 2], u32>::default();
        let mut edge = |(part, reading): (&Part, Option<Reading>)| {
            let mut ends = [0, 1].map(|end| canvas.places.get_index_of(&part.ends[end]).unwrap_or_default());
            ends.sort_unstable();
            let earlier = *parallel.entry(ends).and_modify(|count| *count += 1).or_default();
            let bow = 0.2 * f64::from(earlier.div_ceil(2)) * if earlier % 2 == 0 { 1.0 } else { -1.0 };
            let [[x, y], [to_x, to_y]] = ends.map(|end| canvas.places[end]);
            let via_x = (x + to_x) / 2.0 + bow * (to_y - y);
            let via_y = (y + to_y) / 2.0 - bow * (to_x - x);
            let size = reading.map_or(0.1, |reading| reading.value / scales[&self.quantity(part)].high).sqrt();
            let share = reading.as_ref().and_then(loading);
            let width = (0.5 + 0.06 * canvas.radius) * (1.0 + 4.5 * size);
            let told =
                self.told(part, reading) + &share.map(|it| format!(", {:.1}% loaded", 100.0 * it)).unwrap_or_default();
            let path = format!("d=\"M{x:.1},{y:.1}Q{via_x:.1},{via_y:.1} {to_x:.1},{to_y:.1}\"");
            let mut text = format!(
                "<path class=\"edge\" {path} stroke=\"{}\" stroke-width=\"{width:.1}\">{}</path>\n",
                share.map_or(GREY.to_owned(), |share| ORANGES.at(share)),
                element("title", &told)
            );
            if reading.as_ref().is_some_and(is_broken) {
                text.insert_str(
                    0,
                    &format!("<path class=\"overload\" {path} stroke-width=\"{:.1}\"/>", 1.6 * width + 4.0),
                );
            }
            (share.unwrap_or(-1.0), text)
        };
        let mut edges: Vec<(f64, String)> = self.parts(Glyph::Edge).map(&mut edge).collect();
        edges.sort_by(|a, b| a.0.total_cmp(&b.0));
        edges.into_iter().map(|(_, text)| text).collect()
    }

    fn nodes(&self, canvas: &Canvas, scales: &Scales) -> String {
        let drawn: FxHashMap<Instance, _> = self.parts(Glyph::Node).map(|node| (node.0.owner, node)).collect();
        let mut marks = FxHashMap::<Instance, String>::default();
        for (part, _) in self.parts(Glyph::Mark) {
            *marks.entry(part.ends[0]).or_default() += &format!("; {}", self.name(part.owner));
        }
        let radius = canvas.radius;
        let mut out = String::new();
        let mut names = String::new();
        for (&node, &[x, y]) in &canvas.places {
            let read = drawn.get(&node).and_then(|&(part, reading)| Some((part, reading?)));
            let share = read.map(|(part, reading)| scales[&self.quantity(part)].share(reading.value));
            let fill = share.map_or(GREY.to_owned(), |share| BLUES.at(share));
            if canvas.places.len() <= MOST_NAMED {
                names += &name_tag(&self.component(node).key(node.number), [x, y], radius, share > Some(DARK));
            }
            let told = read.map_or_else(|| self.name(node), |(part, reading)| self.told(part, Some(reading)));
            if read.is_some_and(|(_, reading)| is_broken(&reading)) {
                out += &ring([x, y], 1.45 * radius + 2.0);
            }
            out += &format!(
                "<rect class=\"node\" x=\"{:.1}\" y=\"{:.1}\" width=\"{2:.1}\" height=\"{2:.1}\" rx=\"{3:.1}\" \
                 fill=\"{fill}\" stroke-width=\"{4:.1}\">{5}</rect>\n",
                x - radius,
                y - radius,
                2.0 * radius,
                if marks.contains_key(&node) { 0.0 } else { radius },
                0.1 * radius + 0.1,
                element("title", &(told + marks.get(&node).map_or("", String::as_str))),
            );
        }
        out + &names
    }

    fn legend(&self, scales: &Scales) -> String {
        let readings = |glyph| self.parts(glyph).filter_map(|(_, reading)| reading);
        let bar = |(name, scale): (&String, &Scale)| colour_bar(name, &BLUES, [scale.low, scale.high].map(rounded));
        let mut out: String = scales.iter().map(bar).collect();
        if readings(Glyph::Edge).any(|reading| loading(&reading).is_some()) {
            out += &colour_bar("loading (%)", &ORANGES, ["0", "100"].map(str::to_owned));
        }
        let marked: IndexSet<&str> =
            self.parts(Glyph::Mark).map(|(part, _)| &*self.component(part.owner).name).collect();
        let marked = marked.into_iter().collect::<Vec<_>>().join(" or ");
        let flows =
            self.scales(Glyph::Edge).into_iter().map(|(name, scale)| format!("{name} up to {}", rounded(scale.high)));
        let flows = flows.collect::<Vec<_>>().join(", ");
        let has_unrated = readings(Glyph::Edge).any(|reading| loading(&reading).is_none());
        let entries = [
            (!flows.is_empty(), "<path d=\"M0,7L26,3V11Z\" fill=\"#555\"/>".to_owned(), flows.clone()),
            (
                has_unrated,
                format!("<path d=\"M0,7H26\" stroke=\"{GREY}\" stroke-width=\"3\"/>"),
                "no rating".to_owned(),
            ),
            (
                !marked.is_empty(),
                "<rect class=\"node\" x=\"7\" y=\"1\" width=\"12\" height=\"12\" fill=\"#fff\"/>".to_owned(),
                format!("with {marked}"),
            ),
            (readings(Glyph::Node).any(|it| is_broken(&it)), ring([13.0, 7.0], 6.0), "outside its limits".to_owned()),
            (
                readings(Glyph::Edge).any(|it| is_broken(&it)),
                "<path class=\"overload\" d=\"M0,7H26\" stroke-width=\"10\"/>".to_owned(),
                "overloaded".to_owned(),
            ),
        ];
        out.extend(
            entries.iter().filter(|(is_shown, ..)| *is_shown).map(|(_, sample, name)| legend_entry(sample, name)),
        );
        out
    }
}

/// A short name stands in its node, and any other above it.
fn name_tag(name: &str, [x, y]: Place, radius: f64, is_dark: bool) -> String {
    let (class, y) = match name.len() <= 2 && radius >= 9.0 {
        true => (if is_dark { "dark" } else { "light" }, y + 4.0),
        false => ("name", y - radius - 4.0),
    };
    element(&format!("text class=\"{class}\" x=\"{x:.1}\" y=\"{y:.1}\""), &shortened(name))
}

fn ring([x, y]: Place, radius: f64) -> String {
    format!(
        "<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{radius:.1}\" fill=\"none\" stroke=\"{LIMIT}\" stroke-width=\"2\"/>"
    )
}

/// To four digits.
fn rounded(value: f64) -> String {
    figure(format!("{value:.3e}").parse().unwrap_or(value))
}

fn colour_bar(name: &str, ramp: &Ramp, [low, high]: [String; 2]) -> String {
    let stops = [0.0, 1.0, 2.0, 3.0].map(|stop| ramp.at(stop / 3.0)).join(",");
    format!(
        "<span>{} {low}<i style=\"background:linear-gradient(to right,{stops})\"></i>{high}</span>",
        element("b", name)
    )
}
