//! Colours that stay apart under the common kinds of colour blindness.

/// Okabe and Ito's set, without its yellow, which is too faint on white.
pub const DISTINCT: [&str; 7] = ["#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#000000"];
/// Lines differ in their dashes too.
pub const DASHES: [&str; 7] = ["none", "7 2", "2 2", "9 2 2 2", "4 2", "12 3", "1 3"];
/// For what has no value, or is one of many.
pub const GREY: &str = "#a9afb6";
pub const LIMIT: &str = "#b2182b";

/// A scale that darkens steadily, so that its order shows without hue.
pub struct Ramp(&'static [[f64; 3]]);

pub const BLUES: Ramp = Ramp(&[[236., 247., 253.], [134., 200., 238.], [20., 120., 184.], [8., 34., 84.]]);
pub const ORANGES: Ramp = Ramp(&[[250., 210., 130.], [244., 154., 42.], [200., 78., 4.], [96., 26., 4.]]);

impl Ramp {
    /// The colour at this share of the way along it.
    pub fn at(&self, share: f64) -> String {
        let place = share.clamp(0.0, 1.0) * (self.0.len() - 1) as f64;
        let below = (place as usize).min(self.0.len() - 2);
        let [from, to] = [self.0[below], self.0[below + 1]];
        let [r, g, b] = [0, 1, 2].map(|at| (from[at] + (place - below as f64) * (to[at] - from[at])).round() as u8);
        format!("#{r:02x}{g:02x}{b:02x}")
    }
}
