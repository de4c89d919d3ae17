//! The named units of a model, and the choice of a unit for a dimension.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{Dimension, Ratio};

#[derive(Clone, Debug, PartialEq)]
pub struct Unit {
    pub name: Arc<str>,
    /// Its size in base units.
    pub size: f64,
    pub dimension: Dimension,
    /// Where several units share a size and a dimension but mean different things (W, var, VA): which one it is.
    pub sense: Option<Arc<str>>,
}

impl Default for Unit {
    fn default() -> Unit {
        Unit { name: "".into(), size: 1.0, dimension: Dimension::default(), sense: None }
    }
}

#[derive(Clone, Debug, Default)]
pub struct UnitTable {
    units: FxHashMap<String, Unit>,
    prefixes: Vec<(String, f64)>,
    bases: Vec<String>,
}

/// The units that results take where the model names none.
const USUAL: [&str; 4] = ["MW", "MWh", "kV", "h"];
/// What money is usually divided by.
const USUAL_PER: [&str; 2] = ["h", "MWh"];
const SI_BASES: [&str; 5] = ["kg", "m", "s", "A", "K"];
const SI_PARTS: [&str; 10] = ["s", "m", "kg", "W", "J", "A", "V", "Pa", "ohm", "K"];
const FAMILIAR_PARTS: [&str; 10] = ["h", "MW", "MWh", "kV", "m", "kg", "A", "bar", "ohm", "K"];

impl UnitTable {
    pub fn add_dimension(&mut self, name: &str) {
        let dimension = Dimension::base(self.bases.len() as u32);
        self.bases.push(name.to_owned());
        self.add(name, 1.0, dimension);
    }

    pub fn add(&mut self, name: &str, size: f64, dimension: Dimension) {
        self.units.insert(name.to_owned(), Unit { name: name.into(), size, dimension, sense: None });
    }

    /// Adds a twin of `model`, and gives each its own sense.
    pub fn add_like(&mut self, name: &str, model: Unit) {
        if let Some(original) = self.units.get_mut(&*model.name) {
            original.sense.get_or_insert(model.name.clone());
        }
        self.units.insert(name.to_owned(), Unit { name: name.into(), sense: Some(name.into()), ..model });
    }

    pub fn add_prefix(&mut self, name: &str, factor: f64) {
        self.prefixes.push((name.to_owned(), factor));
    }

    /// Whether a unit has this very name, with no prefix.
    pub fn declares(&self, name: &str) -> bool {
        self.units.contains_key(name)
    }

    pub fn names(&self) -> impl Iterator<Item = String> {
        let prefixes = || ["", "k", "M", "G"].into_iter();
        self.units.keys().flat_map(move |name| prefixes().map(move |prefix| format!("{prefix}{name}")))
    }

    /// A unit by its own name, or else by a prefix and a name.
    pub fn get(&self, name: &str) -> Option<Unit> {
        self.units.get(name).cloned().or_else(|| {
            self.prefixes.iter().find_map(|(prefix, factor)| {
                let unit = self.units.get(name.strip_prefix(prefix.as_str())?)?;
                Some(Unit { name: name.into(), size: unit.size * factor, ..unit.clone() })
            })
        })
    }

    /// The unit of a result whose expression names none.
    pub fn usual(&self, dimension: &Dimension) -> Unit {
        let (counted, physical) = self.split(dimension);
        let named = |name: &&str| self.get(name);
        let found = if counted.is_empty() {
            USUAL.iter().filter_map(named).find(|unit| unit.dimension == physical).map(|unit| (unit, 1.0))
        } else {
            let per = physical.power(-1.0);
            USUAL_PER.iter().filter_map(named).find(|unit| unit.dimension == per).map(|unit| (unit, -1.0))
        };
        match found {
            Some(part) => product([counted, vec![part]].concat()),
            None => self.compose(dimension, &SI_PARTS),
        }
    }

    /// A dimension in the units that people in this field would say, for messages.
    pub fn familiar(&self, dimension: &Dimension) -> Unit {
        self.compose(dimension, &FAMILIAR_PARTS)
    }

    /// Separates money and the user's own dimensions from the physical ones.
    fn split(&self, dimension: &Dimension) -> (Vec<(Unit, f64)>, Dimension) {
        let mut counted = self.in_bases(dimension);
        counted.retain(|(unit, _)| !SI_BASES.contains(&&*unit.name));
        let physical = counted.iter().fold(dimension.clone(), |rest, (unit, n)| rest.times_power(&unit.dimension, -n));
        (counted, physical)
    }

    fn in_bases(&self, dimension: &Dimension) -> Vec<(Unit, f64)> {
        let unit = |base: u32| {
            let name = self.bases[base as usize].as_str().into();
            Unit { name, dimension: Dimension::base(base), ..Unit::default() }
        };
        dimension.powers().map(|(base, power)| (unit(base), power)).collect()
    }

    /// The shortest product of at most two of `parts`, or else of base units.
    fn compose(&self, dimension: &Dimension, parts: &[&str]) -> Unit {
        let (counted, physical) = self.split(dimension);
        if physical.is_none() {
            return product(counted);
        }
        let powers = [1.0, -1.0, 2.0, -2.0, 3.0, 0.5];
        let parts: Vec<Unit> = parts.iter().filter_map(|name| self.get(name)).collect();
        let singles: Vec<(&Unit, f64, Dimension)> =
            powers.iter().flat_map(|&n| parts.iter().map(move |unit| (unit, n, unit.dimension.power(n)))).collect();
        let single = |wanted: &Dimension| {
            singles.iter().find(|(.., dimension)| dimension == wanted).map(|&(unit, n, _)| (unit.clone(), n))
        };
        let pairs =
            singles.iter().filter_map(|(unit, n, first)| Some([((*unit).clone(), *n), single(&physical.per(first))?]));
        let length = |pair: &[(Unit, f64); 2]| (2.0 * (pair[0].1.abs() + pair[1].1.abs())) as u32;
        let found = single(&physical).map(|part| vec![part]).or_else(|| pairs.min_by_key(length).map(Vec::from));
        product([counted, found.unwrap_or_else(|| self.in_bases(&physical))].concat())
    }
}

fn product(parts: Vec<(Unit, f64)>) -> Unit {
    let written = |(unit, power): &(Unit, f64)| match power.abs() {
        1.0 => unit.name.to_string(),
        power => format!("{}^{}", unit.name, Ratio::nearest(power)),
    };
    let above: Vec<String> = parts.iter().filter(|(_, power)| *power > 0.0).map(written).collect();
    let below: String =
        parts.iter().filter(|(_, power)| *power < 0.0).map(|part| format!("/{}", written(part))).collect();
    let above = if above.is_empty() && !below.is_empty() { "1".to_owned() } else { above.join("*") };
    Unit {
        name: (above + &below).into(),
        size: parts.iter().map(|(unit, power)| unit.size.powf(*power)).product(),
        dimension: parts.iter().fold(Dimension::default(), |all, (unit, n)| all.times_power(&unit.dimension, *n)),
        sense: None,
    }
}
