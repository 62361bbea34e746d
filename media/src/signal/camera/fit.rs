//! Linear least squares.

/// The weights whose sum over each sample's inputs comes closest to its target, if one set is best.
pub(super) fn least_squares<const N: usize>(
    samples: impl Iterator<Item = ([f32; N], f32)>,
) -> Option<[f32; N]> {
    let (mut products, mut targets) = ([[0.0; N]; N], [0.0; N]);
    for (inputs, target) in samples {
        let inputs = inputs.map(f64::from);
        for ((products, sum), input) in products.iter_mut().zip(&mut targets).zip(inputs) {
            (products.iter_mut().zip(inputs))
                .for_each(|(product, other)| *product += input * other);
            *sum += input * f64::from(target);
        }
    }
    // The normal equations are positive definite, so elimination needs no pivoting.
    let least: [f64; N] = std::array::from_fn(|at| 1e-9 * products[at][at]);
    for at in 0..N {
        let (pivots, target) = (products[at], targets[at]);
        if pivots[at] <= least[at] {
            return None;
        }
        for row in (0..N).filter(|&row| row != at) {
            let share = products[row][at] / pivots[at];
            (products[row].iter_mut().zip(pivots))
                .for_each(|(product, pivot)| *product -= share * pivot);
            targets[row] -= share * target;
        }
    }
    Some(std::array::from_fn(|at| {
        (targets[at] / products[at][at]) as f32
    }))
}

pub(super) fn weigh<const N: usize>(weights: [f32; N], inputs: [f32; N]) -> f32 {
    weights
        .iter()
        .zip(inputs)
        .map(|(weight, input)| weight * input)
        .sum()
}
