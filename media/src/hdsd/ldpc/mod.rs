//! The inner code: 24 interwoven words of LDPC(64800,32400) (annex H).
//!
//! Three bytes hold one position of all 24 words. The code is quasi-cyclic: with the checks
//! arranged as 90 layers of 360, each layer sums five groups of 360 information bits, each turned
//! by a fixed amount. Parity is kept by layers too, and the network puts it in the standard's order.

pub(super) mod min_sum;
pub(super) mod table;

use super::network::shape::{INFORMATION, PARITY};

pub(super) const WORDS: usize = 24;
const GROUP_BITS: usize = 360;
const LAYERS: usize = 90;
/// Information bits in each check.
const TERMS: usize = 5;
const POSITION_BYTES: usize = WORDS / 8;
const GROUP_BYTES: usize = GROUP_BITS * POSITION_BYTES;
/// A group's bytes, rounded up to whole vectors.
const PADDED_BYTES: usize = GROUP_BYTES.next_multiple_of(64);

/// Check `m` of a layer takes bit `(m + turn) mod 360` of `group`.
#[derive(Clone, Copy)]
struct Term {
    group: usize,
    turn: usize,
}

static LAYER_TERMS: [[Term; TERMS]; LAYERS] = {
    let mut terms = [[Term { group: 0, turn: 0 }; TERMS]; LAYERS];
    let mut found = [0; LAYERS];
    let mut group = 0;
    while group < LAYERS {
        let mut addresses = table::ADDRESSES[group];
        while let [address, rest @ ..] = addresses {
            let layer = *address as usize % LAYERS;
            let turn = (GROUP_BITS - *address as usize / LAYERS) % GROUP_BITS;
            terms[layer][found[layer]] = Term { group, turn };
            found[layer] += 1;
            addresses = rest;
        }
        group += 1;
    }
    terms
};

/// Room for each group twice over, which makes any turn of it a plain slice.
pub(super) struct Doubled(Vec<[u8; 2 * PADDED_BYTES]>);

impl Doubled {
    pub(super) fn new() -> Self {
        Self(vec![[0; _]; LAYERS])
    }

    #[inline(always)]
    fn load(&mut self, information: &[u8]) {
        for (twice, group) in self
            .0
            .iter_mut()
            .zip(information.as_chunks::<GROUP_BYTES>().0)
        {
            twice[..GROUP_BYTES].copy_from_slice(group);
            twice[GROUP_BYTES..][..GROUP_BYTES].copy_from_slice(group);
        }
    }

    /// Adds the information bits of each check of `layer` to `sums`.
    #[inline(always)]
    fn add_layer(&self, layer: usize, sums: &mut [u8; PADDED_BYTES]) {
        let term = |index: usize| {
            let Term { group, turn } = LAYER_TERMS[layer][index];
            &self.0[group][POSITION_BYTES * turn..][..PADDED_BYTES]
        };
        let (a, b, c, d, e) = (term(0), term(1), term(2), term(3), term(4));
        for (at, sum) in sums.iter_mut().enumerate() {
            *sum ^= a[at] ^ b[at] ^ c[at] ^ d[at] ^ e[at];
        }
    }
}

/// Fills in the parity of a frame in code order.
#[inline(always)]
pub(super) fn encode(frame: &mut [u8], doubled: &mut Doubled) {
    doubled.load(&frame[INFORMATION]);
    // Parity bit `layer + 90 m` sums all checks up to it: those of the columns before `m`,
    let mut sums = [0; PADDED_BYTES];
    let mut columns = [0; PADDED_BYTES];
    let parity = frame[PARITY].as_chunks_mut::<GROUP_BYTES>().0;
    for (layer, parity) in parity.iter_mut().enumerate() {
        doubled.add_layer(layer, &mut sums);
        parity.copy_from_slice(&sums[..GROUP_BYTES]);
    }
    for at in POSITION_BYTES..GROUP_BYTES {
        columns[at] = columns[at - POSITION_BYTES] ^ sums[at - POSITION_BYTES];
    }
    // and those of column `m` down to `layer`.
    for parity in parity {
        for (parity, before) in parity.iter_mut().zip(&columns) {
            *parity ^= before;
        }
    }
}

/// Whether the syndromes of all the words of a frame in code order are zero.
#[inline(always)]
pub(super) fn is_codeword(frame: &[u8], doubled: &mut Doubled) -> bool {
    doubled.load(&frame[INFORMATION]);
    let parity = frame[PARITY].as_chunks::<GROUP_BYTES>().0;
    let mut sums = [0; PADDED_BYTES];
    sums[POSITION_BYTES..GROUP_BYTES]
        .copy_from_slice(&parity[LAYERS - 1][..GROUP_BYTES - POSITION_BYTES]);
    for (layer, parity) in parity.iter().enumerate() {
        // Each check before held, so `sums` is the parity bit before this check's own.
        doubled.add_layer(layer, &mut sums);
        if sums[..GROUP_BYTES] != *parity {
            return false;
        }
    }
    true
}

/// The code bits of a frame in the standard's order.
pub(super) fn code_bits(frame: &[u8]) -> Vec<u8> {
    let parity = frame[PARITY].as_chunks::<POSITION_BYTES>().0;
    let checks =
        (0..parity.len()).map(|check| parity[GROUP_BITS * (check % LAYERS) + check / LAYERS]);
    frame[INFORMATION]
        .iter()
        .copied()
        .chain(checks.flatten())
        .collect()
}
