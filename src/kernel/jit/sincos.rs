//! Emits a sine and a cosine together.
//!
//! Write `x = k·π/2 + r` with `|r| ≤ π/4`, taking off `π/2` in pieces whose multiples are exact (Cody and Waite).
//! Polynomials give `sin r` and `cos r`, and a turn by `k` quarters gives the rest. The pieces and the minimax
//! coefficients are those of Sun's fdlibm. Most angles are small, so the reduction and the turn stand aside.

use std::f64::consts::{FRAC_2_PI, FRAC_PI_4};

use cranelift_codegen::ir::condcodes::FloatCC;
use cranelift_codegen::ir::types::F64X2;
use cranelift_codegen::ir::{Block, BlockArg, InstBuilder, Value};

use super::arithmetic::Arithmetic;
use crate::ir::Unary;

/// The first two have 33 bits, so their products with a `k` of 20 bits are exact.
const HALF_PI_PIECES: [f64; 3] = [1.5707963267341256, 6.077100506303966e-11, 2.0222662487959506e-21];
/// Keeps `k` within 20 bits. Larger angles go to the standard library.
const MAX_REDUCED_ANGLE: f64 = 1e6;
/// 1.5·2⁵². Adding it and taking it off again rounds to an integer.
const ROUNDER: f64 = 6755399441055744.0;

/// `(sin r - r) / r³`, in rising powers of `r²`.
const SINE: [f64; 6] = [
    -0.16666666666666632,
    0.00833333333332249,
    -0.0001984126982985795,
    2.7557313707070068e-6,
    -2.5050760253406863e-8,
    1.58969099521155e-10,
];
/// `(cos r - 1) / r²`, in rising powers of `r²`.
const COSINE: [f64; 7] = [
    -0.5,
    0.0416666666666666,
    -0.001388888888887411,
    2.480158728947673e-5,
    -2.7557314351390663e-7,
    2.087572321298175e-9,
    -1.1359647557788195e-11,
];

impl Arithmetic<'_> {
    pub fn sine_and_cosine(&mut self, x: Value) -> [Value; 2] {
        let [wide, reduce, huge, near, turn, done] = [(); 6].map(|()| self.builder.create_block());
        for block in [wide, reduce, huge, turn] {
            self.builder.set_cold_block(block);
        }
        let is_wide = self.exceeds(x, FRAC_PI_4);
        let zero = self.literal(0.0);
        self.ins().brif(is_wide, wide, &[], near, &[x.into(), zero.into()]);

        self.builder.switch_to_block(wide);
        let is_huge = self.exceeds(x, MAX_REDUCED_ANGLE);
        self.ins().brif(is_huge, huge, &[], reduce, &[]);

        self.builder.switch_to_block(huge);
        let pair = [Unary::Sin, Unary::Cos].map(|op| self.call_unary(op, x));
        self.ins().jump(done, &pair.map(BlockArg::from));

        self.builder.switch_to_block(reduce);
        let k = self.round_product(x, FRAC_2_PI);
        let r = self.reduce(x, k);
        self.ins().jump(near, &[r.into(), k.into()]);

        let [r, k] = self.enter_with_pair(near);
        let pair = self.near_zero(r);
        let is_turned = self.exceeds(k, 0.0);
        self.ins().brif(is_turned, turn, &[], done, &pair.map(BlockArg::from));

        self.builder.switch_to_block(turn);
        let pair = self.turn(pair, k);
        self.ins().jump(done, &pair.map(BlockArg::from));
        self.enter_with_pair(done)
    }

    fn enter_with_pair(&mut self, block: Block) -> [Value; 2] {
        self.builder.switch_to_block(block);
        [(); 2].map(|()| self.builder.append_block_param(block, F64X2))
    }

    /// Whether `|a| > limit` in any lane.
    fn exceeds(&mut self, a: Value, limit: f64) -> Value {
        let size = self.ins().fabs(a);
        let limit = self.literal(limit);
        let lanes = self.ins().fcmp(FloatCC::GreaterThan, size, limit);
        self.ins().vany_true(lanes)
    }

    /// `x - k·π/2`. What the second subtraction rounds away is carried into the third, so it rounds only once.
    fn reduce(&mut self, x: Value, k: Value) -> Value {
        let [first, second, third] = HALF_PI_PIECES;
        let exact = self.add_multiple(x, -first, k);
        let rounded = self.add_multiple(exact, -second, k);
        let taken = self.ins().fsub(exact, rounded);
        let lost = self.add_multiple(taken, -second, k);
        let correction = self.add_multiple(lost, -third, k);
        self.ins().fadd(rounded, correction)
    }

    fn near_zero(&mut self, r: Value) -> [Value; 2] {
        let square = self.ins().fmul(r, r);
        let cube = self.ins().fmul(square, r);
        let sine = self.polynomial(&SINE, square);
        let cosine = self.polynomial(&COSINE, square);
        let one = self.literal(1.0);
        [self.multiply_add(sine, cube, r), self.multiply_add(cosine, square, one)]
    }

    /// With `m = k mod 4` in [-2, 2], `cos(k·π/2) = 1 - |m|` and `sin(k·π/2) = m·(2 - |m|)`. All of it is exact.
    fn turn(&mut self, [sine, cosine]: [Value; 2], k: Value) -> [Value; 2] {
        let whole_turns = self.round_product(k, 0.25);
        let m = self.add_multiple(k, -4.0, whole_turns);
        let size = self.ins().fabs(m);
        let [along, rest] = [1.0, 2.0].map(|integer| {
            let integer = self.literal(integer);
            self.ins().fsub(integer, size)
        });
        let across = self.ins().fmul(m, rest);
        let [from_cosine, from_sine] = [cosine, sine].map(|part| self.ins().fmul(part, across));
        let from_sine = self.ins().fneg(from_sine);
        [self.multiply_add(sine, along, from_cosine), self.multiply_add(cosine, along, from_sine)]
    }

    fn polynomial(&mut self, coefficients: &[f64], z: Value) -> Value {
        let (&highest, rest) = coefficients.split_last().expect("a polynomial has a coefficient");
        let highest = self.literal(highest);
        rest.iter().rfold(highest, |sum, &coefficient| {
            let coefficient = self.literal(coefficient);
            self.multiply_add(sum, z, coefficient)
        })
    }

    /// `a + factor·b`
    fn add_multiple(&mut self, a: Value, factor: f64, b: Value) -> Value {
        let factor = self.literal(factor);
        self.multiply_add(factor, b, a)
    }

    fn round_product(&mut self, a: Value, factor: f64) -> Value {
        let rounder = self.literal(ROUNDER);
        let shifted = self.add_multiple(rounder, factor, a);
        self.ins().fsub(shifted, rounder)
    }
}
