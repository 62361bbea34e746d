//! P and Q parity: the Reed-Solomon Product-like Code of Mode 1 sectors (annex A).

use std::sync::LazyLock;

use super::lanes::LANES;
use super::sector::{HEADER, MODE, Mode, RAW_BYTES, RawSector};
use crate::reed_solomon::ReedSolomon;

/// The annex lays the 16-bit words from the header on in a matrix of these columns and rows.
const COLUMNS: usize = 43;
const ROWS: usize = 26;
/// Where P parity starts, and where Q parity does.
const P_PARITY: usize = HEADER + 2 * COLUMNS * (ROWS - 2);
const Q_PARITY: usize = HEADER + 2 * COLUMNS * ROWS;
/// More turns of P and Q than this gain next to nothing.
const MOST_ROUNDS: usize = 8;

/// With more suspects than this, a sector is not worth trying.
const HOPELESS: usize = RAW_BYTES * 3 / 4;

/// The P-vectors or the Q-vectors.
struct Vectors {
    code: ReedSolomon,
    /// Each vector's bytes, as places in the sector.
    places: Vec<Vec<usize>>,
}

impl Vectors {
    /// `word(n, m)` is word m of vector n. Its two bytes belong to separate vectors.
    fn new(count: usize, length: usize, word: fn(usize, usize) -> usize) -> Self {
        let vector =
            |index: usize| (0..length).map(move |m| HEADER + 2 * word(index / 2, m) + index % 2);
        Self {
            code: ReedSolomon::new(length, length - 2, 0),
            places: (0..2 * count)
                .map(|index| vector(index).collect())
                .collect(),
        }
    }
}

fn q_word(n: usize, m: usize) -> usize {
    match m.checked_sub(COLUMNS) {
        None => (44 * m + 43 * n) % (COLUMNS * ROWS),
        Some(check) => COLUMNS * ROWS + ROWS * check + n,
    }
}

static P: LazyLock<Vectors> = LazyLock::new(|| Vectors::new(COLUMNS, ROWS, |n, m| 43 * m + n));
static Q: LazyLock<Vectors> = LazyLock::new(|| Vectors::new(ROWS, COLUMNS + 2, q_word));

fn gather<'a>(
    sector: &RawSector,
    places: &[usize],
    room: &'a mut [u8; COLUMNS + 2],
) -> &'a mut [u8] {
    for (byte, &place) in room.iter_mut().zip(places) {
        *byte = sector[place];
    }
    &mut room[..places.len()]
}

/// Fills in P and Q.
pub(super) fn encode(sector: &mut RawSector) {
    let mut room = [0; COLUMNS + 2];
    for vectors in [&*P, &*Q] {
        for places in &vectors.places {
            let vector = gather(sector, places, &mut room);
            vectors.code.encode(vector);
            for check in places.len() - 2..places.len() {
                sector[places[check]] = vector[check];
            }
        }
    }
}

/// Bytes of scratch that [`encode_lanes`] needs.
const SCRATCH_BYTES: usize = 2 * COLUMNS * ROWS * LANES;

/// [`encode`] for the Mode 1 sectors among the first `count` lanes.
pub(super) fn encode_lanes(sectors: &mut [u8], count: usize, scratch: &mut [u8]) {
    const WORD: usize = 2 * LANES;
    let others =
        (0..count).filter(|lane| Mode::of(sectors[MODE * LANES + lane]) != Some(Mode::One));
    let tail = |lane: usize| (P_PARITY..RAW_BYTES).map(move |place| place * LANES + lane);
    let kept: Vec<_> = others.flat_map(tail).map(|at| (at, sectors[at])).collect();

    let (covered, q_parity) = sectors[HEADER * LANES..].split_at_mut((Q_PARITY - HEADER) * LANES);
    let (data, p_parity) = covered.split_at_mut((P_PARITY - HEADER) * LANES);
    P.parity_of_rows(data, p_parity);

    // Turn the diagonals into columns.
    let words = covered.as_chunks::<WORD>().0;
    let rows = scratch[..SCRATCH_BYTES]
        .as_chunks_mut::<WORD>()
        .0
        .chunks_mut(ROWS);
    for (m, row) in rows.enumerate() {
        for (word, down) in row.iter_mut().zip((m % ROWS..ROWS).chain(0..m % ROWS)) {
            *word = words[down * COLUMNS + m];
        }
    }
    Q.parity_of_rows(&scratch[..SCRATCH_BYTES], q_parity);

    for (at, byte) in kept {
        sectors[at] = byte;
    }
}

impl Vectors {
    /// The two rows of checks under rows whose columns are the vectors.
    fn parity_of_rows(&self, rows: &[u8], checks: &mut [u8]) {
        let width = checks.len() / 2;
        let rows: Vec<_> = rows.chunks(width).collect();
        let (first, second) = checks.split_at_mut(width);
        self.code.parity_matrix().apply(&rows, &mut [first, second]);
    }

    /// Corrects each vector that it can, clearing its suspects. Says whether any byte changed.
    fn correct(&self, sector: &mut RawSector, suspect: &mut [bool; RAW_BYTES]) -> bool {
        let (mut room, mut erasures, mut changed) = ([0; COLUMNS + 2], Vec::new(), false);
        for places in &self.places {
            erasures.clear();
            erasures.extend((0..places.len()).filter(|&m| suspect[places[m]]));
            let vector = gather(sector, places, &mut room);
            let known = if erasures.len() == 2 {
                &erasures[..]
            } else {
                &[]
            };
            if self.code.correct(vector, known).is_none() {
                continue;
            }
            // With many suspects, an error found elsewhere is a miscorrection.
            let mut news = places.iter().zip(&*vector);
            if erasures.len() > 2
                && news.any(|(&place, &byte)| sector[place] != byte && !suspect[place])
            {
                continue;
            }
            for (&place, &byte) in places.iter().zip(&*vector) {
                changed |= sector[place] != byte;
                (sector[place], suspect[place]) = (byte, false);
            }
        }
        changed
    }
}

/// Corrects by P and Q in turn until the sector `is_sound`, and says whether it got there.
pub(super) fn correct(
    sector: &mut RawSector,
    suspects: &[usize],
    is_sound: fn(&RawSector) -> bool,
) -> bool {
    if suspects.len() > HOPELESS {
        return false;
    }
    let mut suspect = [false; RAW_BYTES];
    for &place in suspects {
        suspect[place] = true;
    }
    for _ in 0..MOST_ROUNDS {
        let changed = P.correct(sector, &mut suspect) | Q.correct(sector, &mut suspect);
        if !changed {
            break;
        }
        if is_sound(sector) {
            return true;
        }
    }
    false
}
