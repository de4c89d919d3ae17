//! A cheap look at every output throughout every scenario, which shows where a search is worth its cost.
//!
//! Differences along the axes give a plane. Random probes show how far each output strays from it. No value in the
//! scenario is then expected beyond the plane's extreme on the scenario's box by more than a few times that.

use serde::{Deserialize, Serialize};

use super::pessimize::PessimizationFailure;
use super::physics::Physics;
use crate::evaluate::local_search::{Space, effort};
use crate::linalg::{LANES, add_multiple};
use crate::runtime::{Control, ranks};
use crate::stats::stream;

/// All scenarios share this many probes, within the next two for each. Half are vertices, and half lie inside.
const PROBES: (usize, usize, usize) = (4096, 6, 128);
/// How many times the largest stray that was seen is allowed for.
const CAUTION: f64 = 3.0;
/// So many scenarios are solved at once, which bounds the memory.
const CHUNK: usize = 32;

#[derive(Serialize, Deserialize)]
pub struct Screen {
    /// Points in the scenario's coordinates, from its centre, each with the outputs there.
    pub probes: Vec<(Vec<f64>, Vec<f64>)>,
    /// By output, the lowest and the highest value that it is expected to reach.
    pub reach: Vec<[f64; 2]>,
}

/// The centre and the probes of a scenario, and then the end of each open axis, which may lie outside it.
struct Visits {
    points: Vec<Vec<f64>>,
    open: Vec<usize>,
}

fn visits(space: &Space, seed: u64, scenario: usize, wanted: usize) -> Visits {
    let open: Vec<usize> = (0..space.axes.len()).filter(|&k| space.axes[k].half_width() > 0.0).collect();
    let count = if open.is_empty() { 0 } else { (wanted + open.len() + 1).next_multiple_of(LANES) - open.len() - 1 };
    let centre = space.centre();
    let mut rng = stream(seed, scenario as u64);
    let end = |&k: &usize| {
        let mut point = centre.clone();
        let axis = space.axes[k];
        point[k] = if axis.upper - point[k] >= point[k] - axis.lower { axis.upper } else { axis.lower };
        point
    };
    let probes = (0..count).map(|number| space.random(&mut rng, number.is_multiple_of(2)));
    Visits { points: [centre.clone()].into_iter().chain(probes).chain(open.iter().map(end)).collect(), open }
}

pub fn screen(physics: &Physics, control: &Control) -> Result<Vec<Screen>, PessimizationFailure> {
    let program = physics.program;
    let mut screens = Vec::new();
    let wanted = effort(&program.model, (PROBES.0 / program.scenarios.len()).clamp(PROBES.1, PROBES.2), 1).0;
    for spaces in program.scenarios.chunks(CHUNK) {
        PessimizationFailure::check(control)?;
        let first = screens.len();
        let visit = |(at, space): (usize, &Space)| visits(space, program.model.seed, first + at, wanted);
        let all: Vec<Visits> = spaces.iter().enumerate().map(visit).collect();
        let inputs = all.iter().zip(spaces).flat_map(|(own, space)| own.points.iter().map(|at| space.inputs(at)));
        let inputs: Vec<Vec<f64>> = inputs.collect();
        let mut values = physics.outputs_at(&inputs.iter().map(Vec::as_slice).collect::<Vec<_>>()).into_iter();
        let values: Vec<Vec<_>> = all.iter().map(|own| values.by_ref().take(own.points.len()).collect()).collect();
        let judge = |(): &mut (), at: usize| Screen::of(&spaces[at], first + at, &all[at], &values[at]);
        screens.extend(ranks::spread(spaces.len(), || (), judge).into_iter().collect::<Result<Vec<_>, _>>()?);
    }
    Ok(screens)
}

impl Screen {
    fn of(
        space: &Space,
        scenario: usize,
        visits: &Visits,
        values: &[Option<Vec<f64>>],
    ) -> Result<Screen, PessimizationFailure> {
        let inside = visits.points.len() - visits.open.len();
        let probe = |(at, outputs): (&Vec<f64>, &Option<Vec<f64>>)| {
            Ok((at.clone(), outputs.clone().ok_or_else(|| PessimizationFailure::Unsolved(scenario, space.inputs(at)))?))
        };
        let probes =
            visits.points[..inside].iter().zip(values).map(probe).collect::<Result<Vec<_>, PessimizationFailure>>()?;
        let (centre, middle) = &probes[0];
        let rises = |(outputs, end): (&Option<Vec<f64>>, &Vec<f64>)| {
            Some((
                outputs.as_ref()?.iter().zip(middle).map(|(end, middle)| end - middle).collect::<Vec<f64>>(),
                end.clone(),
            ))
        };
        let Some(axes) = values[inside..].iter().zip(&visits.points[inside..]).map(rises).collect::<Option<Vec<_>>>()
        else {
            return Ok(Screen { reach: vec![[f64::NEG_INFINITY, f64::INFINITY]; middle.len()], probes });
        };
        let mut widths = vec![0.0; middle.len()];
        for (at, outputs) in &probes[1..] {
            let mut plane = middle.clone();
            for (&k, (rises, end)) in visits.open.iter().zip(&axes) {
                add_multiple(&mut plane, (at[k] - centre[k]) / (end[k] - centre[k]), rises);
            }
            let strays = plane.iter().zip(outputs).map(|(plane, output)| CAUTION * (plane - output).abs());
            for (width, stray) in widths.iter_mut().zip(strays) {
                *width = stray.max(*width);
            }
        }
        for (rises, _) in &axes {
            for (width, rise) in widths.iter_mut().zip(rises) {
                *width += rise.abs();
            }
        }
        Ok(Screen {
            reach: middle.iter().zip(widths).map(|(middle, width)| [middle - width, middle + width]).collect(),
            probes,
        })
    }
}
