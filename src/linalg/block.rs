//! Dense 2×2 blocks. One fills a 256-bit register, so an index and a load serve four numbers.

use std::array::from_fn;

/// A number for each row of a block, or for each column.
pub type Vector2 = [f64; 2];

/// The entries by columns: `[a₀₀, a₁₀, a₀₁, a₁₁]`.
#[derive(Clone, Copy, Default)]
#[repr(C, align(32))]
pub struct Block2x2(pub [f64; 4]);

impl Block2x2 {
    #[inline(always)]
    pub fn abs(self) -> Block2x2 {
        Block2x2(self.0.map(f64::abs))
    }

    #[inline(always)]
    pub fn plus(self, other: Block2x2) -> Block2x2 {
        Block2x2(from_fn(|i| self.0[i] + other.0[i]))
    }

    /// `self - left * right`
    #[inline(always)]
    pub fn minus_product(self, left: &Block2x2, right: Block2x2) -> Block2x2 {
        Block2x2(from_fn(|i| self.0[i] - (left.0[i % 2] * right.0[i & 2] + left.0[2 + i % 2] * right.0[i | 1])))
    }

    #[inline(always)]
    pub fn scale_rows(self, scales: Vector2) -> Block2x2 {
        Block2x2(from_fn(|i| self.0[i] * scales[i % 2]))
    }

    #[inline(always)]
    pub fn column_sums(self) -> Vector2 {
        [self.0[0] + self.0[1], self.0[2] + self.0[3]]
    }

    #[inline(always)]
    pub fn times(self, x: Vector2) -> Vector2 {
        from_fn(|i| self.0[i] * x[0] + self.0[2 + i] * x[1])
    }

    #[inline(always)]
    pub fn transposed_times(self, x: Vector2) -> Vector2 {
        self.scale_rows(x).column_sums()
    }
}

/// A diagonal block as `[1 0; l 1] [p u; 0 q]`. It is not inverted whole, which would not be backward stable.
#[derive(Clone, Copy)]
pub struct Pivots {
    pub over_p: f64,
    pub l: f64,
    pub u: f64,
    pub over_q: f64,
}

impl Pivots {
    /// The factors of a block, and its pivots `[p, q]`.
    #[inline(always)]
    pub fn of(Block2x2([p, below, u, corner]): Block2x2) -> (Pivots, Vector2) {
        let l = below / p;
        let q = corner - l * u;
        (Pivots { over_p: 1.0 / p, l, u, over_q: 1.0 / q }, [p, q])
    }

    #[inline(always)]
    pub fn pack(self) -> Block2x2 {
        Block2x2([self.over_p, self.l, self.u, self.over_q])
    }

    #[inline(always)]
    pub fn unpack(Block2x2([over_p, l, u, over_q]): Block2x2) -> Pivots {
        Pivots { over_p, l, u, over_q }
    }

    /// `L⁻¹ x`
    #[inline(always)]
    pub fn solve_lower(self, [first, second]: Vector2) -> Vector2 {
        [first, second - self.l * first]
    }

    /// `L⁻ᵀ x`
    #[inline(always)]
    pub fn solve_lower_transposed(self, [first, second]: Vector2) -> Vector2 {
        [first - self.l * second, second]
    }

    /// `U⁻¹ x`
    #[inline(always)]
    pub fn solve_upper(self, [first, second]: Vector2) -> Vector2 {
        let second = second * self.over_q;
        [(first - self.u * second) * self.over_p, second]
    }

    /// `U⁻ᵀ x`
    #[inline(always)]
    pub fn solve_upper_transposed(self, [first, second]: Vector2) -> Vector2 {
        let first = first * self.over_p;
        [first, (second - self.u * first) * self.over_q]
    }

    /// `L⁻¹ block`
    #[inline(always)]
    pub fn divide_left(self, Block2x2([a, b, c, d]): Block2x2) -> Block2x2 {
        let [a, b] = self.solve_lower([a, b]);
        let [c, d] = self.solve_lower([c, d]);
        Block2x2([a, b, c, d])
    }

    /// `block U⁻¹`
    #[inline(always)]
    pub fn divide_right(self, Block2x2([a, b, c, d]): Block2x2) -> Block2x2 {
        let [a, c] = self.solve_upper_transposed([a, c]);
        let [b, d] = self.solve_upper_transposed([b, d]);
        Block2x2([a, b, c, d])
    }
}
