//! Gauss-Legendre quadrature.

/// The four-point rule on [0, 1].
pub const NODES: [f64; 4] = [
    0.069_431_844_202_973_71,
    0.330_009_478_207_571_87,
    0.669_990_521_792_428_1,
    0.930_568_155_797_026_3,
];
const WEIGHTS: [f64; 4] = [
    0.173_927_422_568_726_92,
    0.326_072_577_431_273_05,
    0.326_072_577_431_273_05,
    0.173_927_422_568_726_92,
];

/// Nodes and weights of that rule on `panels` equal parts of an interval.
pub fn panels(from: f64, to: f64, panels: usize) -> impl Iterator<Item = (f64, f64)> {
    let width = (to - from) / panels as f64;
    (0..4 * panels).map(move |node| {
        (from + width * ((node / 4) as f64 + NODES[node % 4]), width * WEIGHTS[node % 4])
    })
}
