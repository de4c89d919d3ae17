//! The values of `--set`: a list, or a range with a step, asks for a run with each.

use crate::check::Setting;
use crate::diagnostic::{Code, Diagnostic, Fallible};
use crate::report::without_noise;

/// More than this is surely a slip, such as a step in the wrong unit.
const MOST_RUNS: usize = 1000;
/// A range reaches its end if it falls short by no more than this part of a step, as `0..0.3 by 0.1` does.
const STEP_ROUNDING: f64 = 1e-9;

/// For each run, the settings that are swept. The last name varies fastest. With no sweep there are none.
pub fn combinations(settings: &[Setting]) -> Fallible<Vec<Vec<Setting>>> {
    let mut runs = vec![Vec::new()];
    for (at, setting) in settings.iter().enumerate() {
        if settings[at + 1..].iter().any(|later| later.name == setting.name) {
            continue;
        }
        let refuse = |problem: &str| {
            Diagnostic::error(Code::Usage, format!("`--set {}={}` {problem}", setting.name, setting.value))
                .help("write a sweep as `0,45,90 deg` or `0..90 by 10 deg`; put text that has a comma in quotes")
        };
        let Some(values) = values(&setting.value).map_err(|problem| refuse(&problem))? else { continue };
        if runs.len() * values.len() > MOST_RUNS {
            return refuse(&too_many()).fail();
        }
        let with = |run: &[Setting], value: &String| {
            [run, &[Setting { name: setting.name.clone(), value: value.clone() }]].concat()
        };
        runs = runs.iter().flat_map(|run| values.iter().map(|value| with(run, value))).collect();
    }
    runs.retain(|run| !run.is_empty());
    Ok(runs)
}

fn too_many() -> String {
    format!("makes more than {MOST_RUNS} runs")
}

/// The values of a sweep, or none for a single value.
fn values(text: &str) -> Result<Option<Vec<String>>, String> {
    let values = match &items(text)[..] {
        [only] => match range(only) {
            Some(parts) => steps(parts)?,
            None => return Ok(None),
        },
        items if items.contains(&"") => return Err("has an empty value".into()),
        items => with_shared_unit(items),
    };
    match (1..values.len()).find(|&at| values[..at].contains(&values[at])) {
        Some(at) => Err(format!("has `{}` twice", values[at])),
        None => Ok(Some(values)),
    }
}

/// The parts between the commas that are outside brackets and quotes.
fn items(text: &str) -> Vec<&str> {
    let mut depth = 0;
    let mut quoted = false;
    let mut escaped = false;
    let is_separator = |character: char| {
        match character {
            _ if escaped => escaped = false,
            '\\' if quoted => escaped = true,
            '"' => quoted = !quoted,
            '(' | '[' | '{' if !quoted => depth += 1,
            ')' | ']' | '}' if !quoted => depth -= 1,
            _ => {}
        }
        character == ',' && depth == 0 && !quoted
    };
    text.split(is_separator).map(str::trim).collect()
}

/// A number and its unit, which may be empty.
type Quantity<'t> = (f64, &'t str);

fn quantity(text: &str) -> Option<Quantity<'_>> {
    let text = text.trim();
    let (number, unit) = text.split_at(text.find([' ', '%']).unwrap_or(text.len()));
    let unit = unit.trim();
    let is_unit = !unit.contains(' ') && !unit.starts_with(['+', '-', '*', '/', '^']);
    Some((number.parse().ok().filter(|_| is_unit)?, unit))
}

fn with_unit(number: &str, unit: &str) -> String {
    format!("{number}{}{unit}", if matches!(unit, "" | "%") { "" } else { " " })
}

/// A unit after the last of some bare numbers is that of all.
fn with_shared_unit(items: &[&str]) -> Vec<String> {
    let bare = &items[..items.len() - 1];
    let last = items[items.len() - 1];
    let all_bare = bare.iter().all(|item| matches!(quantity(item), Some((_, ""))));
    let unit = quantity(last).filter(|_| all_bare).map_or("", |(_, unit)| unit);
    bare.iter().map(|item| with_unit(item, unit)).chain([last.to_owned()]).collect()
}

/// The three parts of `first..last by step`.
fn range(text: &str) -> Option<[Quantity<'_>; 3]> {
    let (ends, step) = text.split_once(" by ")?;
    let (first, last) = ends.split_once("..")?;
    Some([quantity(first)?, quantity(last)?, quantity(step)?])
}

fn steps(parts: [Quantity; 3]) -> Result<Vec<String>, String> {
    let mut units = parts.iter().map(|part| part.1).filter(|unit| !unit.is_empty());
    let unit = units.next().unwrap_or_default();
    if units.any(|other| other != unit) {
        return Err("must have one unit for its ends and its step".into());
    }
    let [first, last, step] = parts.map(|part| part.0);
    let count = ((last - first) / step.copysign(last - first) + STEP_ROUNDING).floor();
    if !(count.is_finite() && step.is_finite()) || step < 0.0 && last > first {
        return Err("never reaches its end".into());
    }
    if count >= MOST_RUNS as f64 {
        return Err(too_many());
    }
    let value = |k: usize| {
        let value = first + k as f64 * step.copysign(last - first);
        // Near zero, the rounding of the larger terms would show.
        let scale = 10f64.powf(step.abs().log10().floor()) * STEP_ROUNDING;
        let is_noisy = k > 0 && value.abs() < first.abs();
        without_noise(if is_noisy { (value / scale).round() * scale } else { value })
    };
    Ok((0..=count as usize).map(|k| with_unit(&value(k).to_string(), unit)).collect())
}
