//! Linear maps over whole rows of bytes: parity, syndromes and erasure repair are each one.

use super::mul;
#[cfg(target_arch = "x86_64")]
use super::{avx2, avx512};
use crate::simd::{self, Level};

/// Makes each output row a weighted sum of the input rows.
pub(crate) struct Matrix {
    pub(super) outputs: usize,
    /// All weights of input 0, then of input 1, and so on.
    pub(super) weights: Vec<u8>,
    /// The same, as the bit matrices that GFNI multiplies by.
    #[cfg(target_arch = "x86_64")]
    pub(super) affine: Vec<u64>,
}

impl Matrix {
    /// The matrix with `weight(output, input)` at each place.
    pub(crate) fn from_fn(
        outputs: usize,
        inputs: usize,
        weight: impl Fn(usize, usize) -> u8,
    ) -> Self {
        let mut weights = Vec::with_capacity(inputs * outputs);
        for input in 0..inputs {
            weights.extend((0..outputs).map(|output| weight(output, input)));
        }
        Self {
            outputs,
            #[cfg(target_arch = "x86_64")]
            affine: weights
                .iter()
                .map(|&weight| avx512::AFFINE[usize::from(weight)])
                .collect(),
            weights,
        }
    }

    pub(crate) fn weight(&self, output: usize, input: usize) -> u8 {
        self.weights[input * self.outputs + output]
    }

    /// Sets the outputs. They are all equally long, and no input is shorter.
    pub(crate) fn apply(&self, inputs: &[&[u8]], outputs: &mut [&mut [u8]]) {
        self.product(simd::level(), inputs, outputs, false);
    }

    /// Adds to the outputs.
    pub(crate) fn accumulate(&self, inputs: &[&[u8]], outputs: &mut [&mut [u8]]) {
        self.product(simd::level(), inputs, outputs, true);
    }

    fn product(&self, level: Level, inputs: &[&[u8]], outputs: &mut [&mut [u8]], add: bool) {
        let width = outputs.first().map_or(0, |row| row.len());
        assert!(outputs.len() == self.outputs && inputs.len() * self.outputs == self.weights.len());
        assert!(outputs.iter().all(|row| row.len() == width));
        assert!(inputs.iter().all(|row| row.len() >= width));
        match level {
            // SAFETY: the CPU has the level, and the shapes were checked above.
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 => unsafe { avx512::product(self, inputs, outputs, add) },
            // SAFETY: likewise, and the rows hold a whole vector.
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 if width >= 32 => unsafe { avx2::product(self, inputs, outputs, add) },
            _ => self.plain_product(inputs, outputs, add),
        }
    }

    fn plain_product(&self, inputs: &[&[u8]], outputs: &mut [&mut [u8]], add: bool) {
        for (output, sums) in outputs.iter_mut().enumerate() {
            if !add {
                sums.fill(0);
            }
            for (input, row) in inputs.iter().enumerate() {
                let times_weight = &PRODUCTS[usize::from(self.weight(output, input))];
                for (sum, &byte) in sums.iter_mut().zip(*row) {
                    *sum ^= times_weight[usize::from(byte)];
                }
            }
        }
    }
}

static PRODUCTS: [[u8; 256]; 256] = {
    let mut table = [[0; 256]; 256];
    let mut at = 0;
    while at < 256 * 256 {
        table[at / 256][at % 256] = mul((at / 256) as u8, at as u8);
        at += 1;
    }
    table
};

/// One vector's worth of field elements.
pub(crate) type Row = [u8; 32];

/// The sum of `weights[i] * rows[i]`, for when the weights are the data and the rows are fixed.
/// Only the first `width` elements are of interest.
pub(crate) fn combine(weights: &[u8], rows: &[Row], width: usize) -> Row {
    combine_at(simd::level(), weights, rows, width)
}

fn combine_at(level: Level, weights: &[u8], rows: &[Row], width: usize) -> Row {
    match level {
        // SAFETY: the CPU has the level.
        #[cfg(target_arch = "x86_64")]
        Level::Avx512 => unsafe { avx512::combine(weights, rows) },
        // SAFETY: likewise.
        #[cfg(target_arch = "x86_64")]
        Level::Avx2 => unsafe { avx2::combine(weights, rows) },
        _ => {
            let mut sums = Row::default();
            for (&weight, row) in weights.iter().zip(rows) {
                for (sum, &byte) in sums[..width].iter_mut().zip(row) {
                    *sum ^= PRODUCTS[usize::from(weight)][usize::from(byte)];
                }
            }
            sums
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{proptest_config, random_bytes};

    proptest! {
        #![proptest_config(proptest_config(200))]

        #[test]
        fn products_equal_plain(
            seed: u64, add: bool, outputs in 1..36usize, inputs in 1..12usize, width in 1..200usize,
        ) {
            let weights = random_bytes(seed, outputs * inputs);
            let matrix = Matrix::from_fn(outputs, inputs, |o, i| weights[o * inputs + i]);
            let data = random_bytes(!seed, inputs * width);
            let rows: Vec<_> = data.chunks(width).collect();
            let product = |level| {
                let mut sums = random_bytes(seed ^ 1, outputs * width);
                matrix.product(level, &rows, &mut sums.chunks_mut(width).collect::<Vec<_>>(), add);
                sums
            };
            for level in simd::levels() {
                prop_assert_eq!(product(level), product(Level::Plain));
            }
        }

        #[test]
        fn combinations_equal_plain(weights: Vec<u8>, rows: Vec<Row>) {
            let plain = combine_at(Level::Plain, &weights, &rows, 32);
            for level in simd::levels() {
                prop_assert_eq!(combine_at(level, &weights, &rows, 32), plain);
            }
        }
    }
}
