//! The robust counterpart of `base + Σ gⱼ ξⱼ ≤ 0`: the largest `g · ξ` over each support, as the least value of its
//! dual.
//!
//! With `a` the slopes on the box scaled to [-1, 1], that is `g · centre` plus
//!
//! - box: `‖a‖₁` (Soyster, 1973);
//! - budget: `Γ z + Σ pⱼ`, with `z + pⱼ ≥ |aⱼ|` and `z, p ≥ 0` (Bertsimas and Sim, 2004);
//! - ellipsoid in the box: `‖v‖₁ + r ‖a - v‖₂` (Ben-Tal and Nemirovski, 2000);
//! - parallelotope: `‖Bᵀ a‖₁`;
//! - any conic set: the value of its conic dual.

use super::{Extender, LinearRow, Support, refuse};
use crate::diagnostic::Fallible;
use crate::ir::{Binary, ConeKind, Form, Origin, Problem, Unary, Var, net_sum};
use crate::reformulate::{Geometry, Region};

const INNER: &str = "A row holds for every realisation just if it holds for the worst, which is an inner maximisation. That is convex, so \
                     by strong duality it equals a minimisation, whose variables join the problem's own";

/// Adds the rows that make `row` hold throughout the supports.
pub fn robustify(master: &mut Extender, row: &LinearRow, supports: &[Support]) -> Fallible<()> {
    let has_interior = |support: &Support| {
        !matches!(
            support.region().geometry,
            Geometry::General(_) | Geometry::Parallelotope(..) | Geometry::Budget(0.0) | Geometry::Ellipsoid(0.0)
        )
    };
    if row.is_equation && !supports.iter().all(has_interior) {
        return [1.0, -1.0]
            .into_iter()
            .try_for_each(|sign| robustify(master, &LinearRow { is_equation: false, ..row.times(sign) }, supports));
    }
    let mut dual = Dual { master, row, total: row.base.clone() };
    for support in supports {
        match support {
            _ if row.is_equation => dual.match_coefficients(support.region()),
            Support::Transport { region, sample, norm, distance } if dual.reads(*distance) => {
                dual.transport(region, sample, *norm, *distance)
            }
            Support::Spread { region, mean, sd, squares } if squares.iter().any(|&square| dual.reads(square)) => {
                dual.spread(region, mean, sd, squares)?
            }
            _ => dual.region(support.region())?,
        }
    }
    let total = dual.total.times(1.0);
    if row.is_equation {
        master.require_zero(row.origin, &total)
    } else {
        master.require_at_most_zero(row.origin, &total)
    }
    Ok(())
}

struct Dual<'a> {
    master: &'a mut Extender,
    row: &'a LinearRow,
    /// The base, plus the dual value of each support so far.
    total: Form,
}

impl Dual<'_> {
    fn reads(&self, var: Var) -> bool {
        self.row.slopes.binary_search_by_key(&var, |slope| slope.0).is_ok()
    }

    fn slope(&self, var: Var) -> Form {
        self.row
            .slopes
            .binary_search_by_key(&var, |slope| slope.0)
            .map_or(Form::default(), |at| self.row.slopes[at].1.clone())
    }

    fn begin(&mut self, title: &str, conclusion: &str) {
        self.master.begin(title, &format!("{INNER}: {conclusion}."), true);
    }

    /// The row's place in a family of dual variables or rows, for one uncertain value or for all.
    fn origin(&mut self, name: &'static str, var: Option<Var>) -> Origin {
        let origin = self.master.named(self.row.origin, name);
        var.map_or(origin, |var| self.master.keyed_like(origin, var))
    }

    fn variable(&mut self, name: &'static str, var: Option<Var>, lower: f64) -> Form {
        let origin = self.origin(name, var);
        Form::variable(self.master.variable(origin, lower))
    }

    fn abs(&mut self, form: &Form) -> Form {
        let expr = self.master.expr(form);
        let abs = self.master.model.graph.unary(Unary::Abs, expr);
        Form::of(&self.master.model.graph, abs)
    }

    fn norm(&mut self, parts: &[Form]) -> Form {
        let zero = self.master.model.graph.constant(0.0);
        let norm = parts.iter().fold(zero, |norm, part| {
            let part = self.master.expr(part);
            self.master.model.graph.binary(Binary::Hypot, norm, part)
        });
        Form::of(&self.master.model.graph, norm)
    }

    /// `|form| ≤ bound`, as one row where the variables' bounds give the form's sign, and else as two.
    fn bound_size(&mut self, origin: Origin, form: &Form, bound: &Form) {
        let range = self.master.model.range(form);
        for sign in
            [1.0, -1.0].into_iter().filter(|&sign| if sign > 0.0 { range.upper > 0.0 } else { range.lower < 0.0 })
        {
            self.master.require_at_most_zero(origin, &form.times(sign).plus(bound, -1.0));
        }
    }

    fn match_coefficients(&mut self, region: &Region) {
        for (k, &var) in region.vars.iter().enumerate().filter(|(_, var)| self.reads(**var)).collect::<Vec<_>>() {
            self.master.begin(
                "Match coefficients",
                "An affine equation holds throughout a set with an interior just if each slope is zero.",
                true,
            );
            self.total.append(&self.slope(var), region.centre[k]);
            if region.half_width(k) > 0.0 {
                let reach = region.half_width(k).min(self.master.model.scale_of(var));
                let origin = self.master.keyed_like(self.row.origin, var);
                let slope = self.slope(var).times(reach);
                self.master.require_zero(origin, &slope);
            }
        }
    }

    fn region(&mut self, region: &Region) -> Fallible<()> {
        let slopes: Vec<Form> = region.vars.iter().map(|&var| self.slope(var)).collect();
        if let Some(direction) = slopes.iter().map(Form::as_number).collect::<Option<Vec<f64>>>() {
            let Some(point) = (if direction.iter().all(|&slope| slope == 0.0) {
                Some(region.centre.clone())
            } else {
                region.farthest(&direction)
            }) else {
                let model = &self.master.model;
                let origin = self.row.origin;
                let problem = format!(
                    "{} cannot hold for every value of `{}`, which has no bound",
                    model.names.title(origin),
                    model.names.of_family(model.variable(region.vars[0]).origin.family)
                );
                return refuse(
                    problem,
                    model.names.place(origin),
                    "give it a support with `in [lo, hi]`, or ask only for `probability(…) >= 0.95`",
                );
            };
            if direction.iter().any(|&slope| slope != 0.0) {
                self.master.begin(
                    "Take the worst realisation",
                    "No decision multiplies the uncertainty here, so the worst realisation is known beforehand.",
                    true,
                );
            }
            let terms = direction.iter().zip(point).map(|(slope, value)| slope * value);
            self.total.constant = terms.fold(self.total.constant, net_sum);
            return Ok(());
        }
        match &region.geometry {
            Geometry::General(set) => self.conic(set, region, &slopes),
            Geometry::Box if (0..slopes.len()).any(|k| region.half_width(k).is_infinite()) => {
                self.unbounded_box(region, &slopes)
            }
            _ => self.scaled_box(region, &slopes),
        }
        Ok(())
    }

    fn scaled_box(&mut self, region: &Region, slopes: &[Form]) {
        for (slope, &centre) in slopes.iter().zip(&region.centre) {
            self.total.append(slope, centre);
        }
        let scaled = slopes.iter().enumerate().map(|(k, slope)| (region.vars[k], slope.times(region.half_width(k))));
        let all: Vec<(Var, Form)> = scaled.collect();
        let moving: Vec<(Var, Form)> =
            all.iter().filter(|(_, slope)| slope.as_number() != Some(0.0)).cloned().collect();
        let count = moving.len() as f64;
        let value = match region.geometry {
            Geometry::Budget(0.0) | Geometry::Ellipsoid(0.0) => Form::default(),
            Geometry::Budget(gamma) if gamma < count => {
                self.begin("Dual of the budget set", "z prices the budget, and p each value's own bound");
                let mut value = Form::default();
                let price = self.variable("z", None, 0.0);
                for (var, slope) in &moving {
                    let own = self.variable("p", Some(*var), 0.0);
                    let origin = self.origin("dual", Some(*var));
                    value.append(&own, 1.0);
                    self.bound_size(origin, slope, &own.plus(&price, 1.0));
                }
                value.plus(&price, gamma)
            }
            Geometry::Ellipsoid(radius) if radius * radius < count => {
                self.begin(
                    "Dual of the ellipsoid",
                    "the ball gives a 2-norm of the slopes, and the box a 1-norm of the part v that it carries",
                );
                let mut value = Form::default();
                let mut parts = Vec::new();
                for (var, slope) in &moving {
                    // A ball of radius 1 or less lies inside the box.
                    let carried =
                        if radius > 1.0 { self.variable("v", Some(*var), f64::NEG_INFINITY) } else { Form::default() };
                    value.append(&self.abs(&carried), 1.0);
                    parts.push(slope.clone().plus(&carried, -1.0));
                }
                value.plus(&self.norm(&parts), radius)
            }
            Geometry::Parallelotope(own, other) => {
                self.begin(
                    "Dual of the parallelotope",
                    "it is the image of a box, so it gives the 1-norm of the slopes on that box",
                );
                let sum = Form::sum(all.iter().map(|(_, slope)| (slope, other)));
                let sizes: Vec<Form> =
                    all.iter().map(|(_, slope)| self.abs(&sum.clone().plus(slope, own - other))).collect();
                Form::sum(sizes.iter().map(|size| (size, 1.0)))
            }
            _ => {
                self.begin(
                    "Dual of the box",
                    "each value goes to the end that its slope points at, which gives the 1-norm of the slopes",
                );
                let sizes: Vec<Form> = moving.iter().map(|(_, slope)| self.abs(slope)).collect();
                Form::sum(sizes.iter().map(|size| (size, 1.0)))
            }
        };
        self.total.append(&value, 1.0);
    }

    /// Adds the slope's value at `point` and a multiplier for each finite bound, and gives the slope that is left, on
    /// the value divided by `unit`.
    fn price_bounds(&mut self, region: &Region, k: usize, point: f64, unit: f64) -> Form {
        let var = region.vars[k];
        let slope = self.slope(region.vars[k]);
        self.total.append(&slope, point);
        let mut left = slope.times(unit);
        let range = self.master.model.range(&slope);
        for (name, sign, bound, can_bind) in
            [("up", 1.0, region.upper[k], range.upper > 0.0), ("down", -1.0, region.lower[k], range.lower < 0.0)]
        {
            if bound.is_finite() && can_bind {
                let multiplier = self.variable(name, Some(var), 0.0);
                self.total.append(&multiplier, sign * (bound - point) / unit);
                left = left.plus(&multiplier, -sign);
            }
        }
        left
    }

    fn unbounded_box(&mut self, region: &Region, slopes: &[Form]) {
        self.begin(
            "Dual of the support",
            "each finite bound has a multiplier, and towards an unbounded side the slope cannot rise",
        );
        for k in (0..slopes.len()).filter(|&k| slopes[k].as_number() != Some(0.0)) {
            let left = self.price_bounds(region, k, region.centre[k], self.master.model.scale_of(region.vars[k]));
            let origin = self.origin("dual", Some(region.vars[k]));
            self.master.require_zero(origin, &left);
        }
    }

    fn transport(&mut self, region: &Region, sample: &[f64], norm: f64, distance: Var) {
        self.begin(
            "Dual of each sample's move",
            "the slopes, less the multipliers of the support, have a dual norm of at most λ",
        );
        let unit = self.master.model.scale_of(distance);
        for name in ["up", "down", "dual"] {
            _ = self.master.named_per(self.row.origin, name, distance);
        }
        let price = self.slope(distance).times(-unit);
        let read: Vec<usize> = (0..sample.len()).filter(|&k| self.reads(region.vars[k])).collect();
        let left: Vec<Form> = read.iter().map(|&k| self.price_bounds(region, k, sample[k], unit)).collect();
        let size = match norm {
            1.0 => {
                for (&k, slope) in read.iter().zip(&left) {
                    let origin = self.origin("dual", Some(region.vars[k]));
                    self.bound_size(origin, slope, &price);
                }
                return;
            }
            2.0 => self.norm(&left),
            _ => left.iter().fold(Form::default(), |sum, slope| sum.plus(&self.abs(slope), 1.0)),
        };
        let origin = self.origin("dual", None);
        self.master.require_at_most_zero(origin, &size.plus(&price, -1.0));
    }

    fn spread(&mut self, region: &Region, mean: &[f64], sd: &[f64], squares: &[Var]) -> Fallible<()> {
        self.begin(
            "Dual of the quadratic's lead",
            "a line less a parabola peaks at its squared slope over four times the curvature, which is a cone",
        );
        for k in 0..mean.len() {
            if sd[k] == 0.0 {
                self.total.append(&self.slope(region.vars[k]), mean[k]);
                continue;
            }
            let left = self.price_bounds(region, k, mean[k], sd[k]);
            let curvature = self.slope(squares[k]).times(-2.0);
            let peak = self.variable("peak", Some(region.vars[k]), 0.0);
            let origin = self.origin("dual", Some(region.vars[k]));
            let left = self.master.affine(origin, &left);
            self.total.append(&peak, 1.0);
            self.master.cone(origin, ConeKind::Rotated, &[peak, curvature, left]);
        }
        Ok(())
    }

    /// Each condition `e(ξ) ∈ K` gets a multiplier `π` in the dual cone, and `g + Σ π · ∇e = 0`. The value is
    /// `Σ π · e(0)`.
    fn conic(&mut self, set: &Problem, region: &Region, slopes: &[Form]) {
        self.begin(
            "Conic dual of the set",
            "each of the set's conditions has a multiplier, and together they must balance the slopes",
        );
        let mut gradient: Vec<Form> =
            (0..set.columns.len()).map(|k| slopes.get(k).cloned().unwrap_or_default()).collect();
        let mut count = 0;
        let mut multiplier = |dual: &mut Self, entry: &Form, lower: f64| {
            count += 1;
            let origin = dual.origin("π", None);
            let origin = dual.master.keyed(origin, &count.to_string());
            let multiplier = Form::variable(dual.master.variable(origin, lower));
            dual.total.append(&multiplier, entry.constant);
            for &(var, coefficient) in &entry.linear {
                gradient[var.index()].append(&multiplier, coefficient);
            }
            multiplier
        };
        let bounds = set
            .columns
            .iter()
            .zip((0..).map(Var))
            .map(|(column, var)| (Form::variable(var), column.lower, column.upper));
        for (form, lower, upper) in bounds.chain(set.rows.iter().map(|row| (row.form.clone(), row.lower, row.upper))) {
            let size = crate::ir::magnitude(&set.columns, &form);
            for (bound, sign) in [(lower, 1.0), (upper, -1.0)]
                .into_iter()
                .filter(|(bound, _)| bound.is_finite())
                .take(if lower == upper { 1 } else { 2 })
            {
                multiplier(
                    self,
                    &form.clone().plus(&Form::number(bound), -1.0).times(sign / size),
                    if lower == upper { f64::NEG_INFINITY } else { 0.0 },
                );
            }
        }
        for cone in &set.cones {
            let duals: Vec<Form> =
                cone.entries.iter().map(|entry| multiplier(self, entry, f64::NEG_INFINITY)).collect();
            let entries = match (cone.kind, duals.as_slice()) {
                (ConeKind::Exponential, [u, v, w]) => vec![u.clone().plus(v, -1.0), u.times(-1.0), w.clone()],
                (ConeKind::Power(share), [u, v, w]) => {
                    vec![u.times(share.recip()), v.times((1.0 - share).recip()), w.clone()]
                }
                _ => duals,
            };
            let origin = self.origin("dual", None);
            self.master.cone(origin, cone.kind, &entries);
        }
        for (k, balance) in gradient.iter().enumerate() {
            let origin = self.origin("dual", region.vars.get(k).copied());
            self.master.require_zero(origin, &balance.times(set.columns[k].scale));
        }
    }
}
