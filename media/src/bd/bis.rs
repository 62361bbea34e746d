//! The burst indicator subcode (BIS): 24 words of RS(62,30) in three columns of the cluster.

use std::array::from_fn;
use std::sync::LazyLock;

use super::address_field::{self, AddressField};
use super::cluster::{ADDRESS_UNITS, BIS_COLUMNS, Cluster, UNIT_FRAMES};
use super::codec::Label;
use super::picket::Pickets;
use super::sliced::{LANES, lane_of};
use crate::address::Psn;
use crate::reed_solomon::ReedSolomon;

const WORDS: usize = 24;
const SYMBOLS: usize = 62;
const MESSAGE: usize = 30;
/// A word starts with this many bytes of the address fields; user control data follows.
const ADDRESS_SYMBOLS: usize = 6;
const CONTROL_SYMBOLS: usize = MESSAGE - ADDRESS_SYMBOLS;
/// No EDC stands behind BIS, so a word corrected with erasures must leave four checks unused.
const MOST_STRENGTH: usize = SYMBOLS - MESSAGE - 4;

static CODE: LazyLock<ReedSolomon> = LazyLock::new(|| ReedSolomon::new(SYMBOLS, MESSAGE, 0));

/// The interleave: the row and the BIS column of a word's symbol.
fn interleave(word: usize, symbol: usize) -> (usize, usize) {
    let row = symbol / 2;
    let unit = (row + 8 - word / 3) % 8 + 8 * (symbol % 2);
    (UNIT_FRAMES * unit + row, (word + row) % BIS_COLUMNS)
}

fn offset((row, column): (usize, usize)) -> usize {
    column * LANES + lane_of(row)
}

/// Where each symbol of each word lies in [`Cluster::bis`].
static OFFSETS: LazyLock<[[u16; SYMBOLS]; WORDS]> =
    LazyLock::new(|| from_fn(|word| from_fn(|symbol| offset(interleave(word, symbol)) as u16)));

fn field_offset(unit: usize, byte: usize) -> usize {
    offset((UNIT_FRAMES * unit + byte / BIS_COLUMNS, byte % BIS_COLUMNS))
}

fn field(columns: &[u8], unit: usize) -> AddressField {
    from_fn(|byte| columns[field_offset(unit, byte)])
}

/// Fills the BIS columns.
pub(super) fn encode(label: &Label, cluster: &mut Cluster) {
    let columns = cluster.bis_mut();
    for (unit, &flags) in label.flags.iter().enumerate() {
        let field = address_field::encode(label.psn + 2 * unit as u32, flags);
        for (byte, value) in field.into_iter().enumerate() {
            columns[field_offset(unit, byte)] = value;
        }
    }
    for (offsets, control) in OFFSETS.iter().zip(label.control.chunks(CONTROL_SYMBOLS)) {
        let mut word = [0; SYMBOLS];
        for (symbol, &at) in word[..ADDRESS_SYMBOLS].iter_mut().zip(offsets) {
            *symbol = columns[usize::from(at)];
        }
        word[ADDRESS_SYMBOLS..MESSAGE].copy_from_slice(control);
        CODE.encode(&mut word);
        for (symbol, &at) in word.into_iter().zip(offsets) {
            columns[usize::from(at)] = symbol;
        }
    }
}

/// What the BIS columns told.
pub(super) struct Subcode {
    /// Present if every word holds and the addresses are the expected ones.
    pub label: Option<Label>,
    /// Address fields can be read, and none of them belongs to the expected cluster.
    pub misplaced: bool,
    /// Wrong bytes, or for a word beyond correction the fewest that it can have.
    pub wrong: u32,
}

/// Corrects the BIS columns of the cluster at `psn`, and marks their wrong bytes in `pickets`.
pub(super) fn decode(psn: Psn, cluster: &mut Cluster, pickets: &mut Pickets) -> Subcode {
    let mut label = Label::new(psn);
    let (mut holds, mut wrong) = (true, 0);
    let controls = label.control.chunks_mut(CONTROL_SYMBOLS);
    for (number, (offsets, control)) in OFFSETS.iter().zip(controls).enumerate() {
        let columns = cluster.bis_mut();
        let read = from_fn(|symbol| columns[usize::from(offsets[symbol])]);
        let Some(word) = correct(number, read, pickets) else {
            holds = false;
            wrong += (SYMBOLS - MESSAGE) as u32 / 2 + 1;
            continue;
        };
        control.copy_from_slice(&word[ADDRESS_SYMBOLS..MESSAGE]);
        if word == read {
            continue;
        }
        for symbol in (0..SYMBOLS).filter(|&symbol| word[symbol] != read[symbol]) {
            let (row, column) = interleave(number, symbol);
            pickets.mark_bis(row, column);
            columns[usize::from(offsets[symbol])] = word[symbol];
            wrong += 1;
        }
    }

    let (mut readable, mut expected) = (0, 0);
    for (unit, flags) in label.flags.iter_mut().enumerate() {
        let field = field(cluster.bis(), unit);
        *flags = field[address_field::FLAGS];
        if let Some(address) = address_field::decode(field) {
            readable += 1;
            expected += usize::from(address == psn + 2 * unit as u32);
        }
    }
    Subcode {
        label: (holds && expected == ADDRESS_UNITS).then_some(label),
        misplaced: readable > 0 && expected == 0,
        wrong,
    }
}

/// Corrects a word alone or, failing that, with the frames between damaged syncs erased.
fn correct(number: usize, read: [u8; SYMBOLS], pickets: &Pickets) -> Option<[u8; SYMBOLS]> {
    let mut word = read;
    if CODE.correct(&mut word, &[]).is_some() {
        return Some(word);
    }
    let erased = |symbol: &usize| pickets.lost_both_syncs(interleave(number, *symbol).0);
    let erasures: Vec<usize> = (0..SYMBOLS).filter(erased).collect();
    CODE.correct(&mut word, &erasures)?;
    let errors = (0..SYMBOLS).filter(|symbol| word[*symbol] != read[*symbol] && !erased(symbol));
    (erasures.len() + 2 * errors.count() <= MOST_STRENGTH).then_some(word)
}
