//! BD-R's address in pre-groove: MSK marks and the sawtooth wobble (white paper, section 5).

use super::reader::{Feature, Format, GrooveFrame};
use super::{Wobble, bits, number, printable, sampled};
use crate::bd::disc_information::{DI_BYTES, DiscInformation, Paa};
use crate::bd::zones::{Layer, Zones, unit_of};
use crate::signal::clock::Channel;
use crate::{Fact, Kind, Unit, Units};

pub(super) const WOBBLE: Wobble = Wobble {
    bits: 69,
    samples: 23,
    read_samples: 8,
};

const UNIT_WOBBLES: usize = 56;
const WORD_UNITS: usize = 83;
const CLUSTER_WORDS: u32 = 3;
const SYNCS: usize = 4;
/// A word's bits: 24 of address, 12 auxiliary ones and 24 of parity.
const WORD_BITS: usize = 60;
const AUX_BITS: usize = 12;
const PARITY_BITS: usize = 24;
const PARITY: u64 = (1 << PARITY_BITS) - 1;
const SAWTOOTH: std::ops::Range<usize> = 18..55;

/// The auxiliary bits of so many clusters carry a DI unit, and then zeros.
const DI_CLUSTERS: u32 = 32;
const DI_WORDS: usize = (8 * DI_BYTES).div_ceil(AUX_BITS);
/// The reader tries every way of flipping so many of a word's least certain bits.
const DOUBTFUL_BITS: usize = 10;

/// The groove of the layer that `unit` lies on.
pub(super) fn extent(kind: Kind, unit: Unit) -> Units {
    let zones = Zones::of(kind);
    zones.recordable(zones.layer_of(unit).unwrap_or_default())
}

pub(super) fn field_units(kind: Kind) -> Units {
    let clusters = (DI_WORDS as u32).div_ceil(CLUSTER_WORDS);
    Units::new(Zones::of(kind).recordable(Layer(0)).first, clusters)
}

/// Which of its DI unit's words has this address.
fn di_word(address: Paa) -> usize {
    (address.0 / 4 % DI_CLUSTERS * CLUSTER_WORDS + address.0 % 4) as usize
}

/// The inner zone of each layer repeats the DI units of all layers in turn.
fn auxiliary_bits(kind: Kind, unit: Unit, address: Paa) -> u64 {
    let zones = Zones::of(kind);
    let inner = Units::between(zones.recordable(Layer(0)).first, Unit(0));
    let mut inner_zones = zones.layers().map(|layer| zones.beside(layer, inner));
    if !inner_zones.any(|zone| zone.contains(unit)) {
        return 0;
    }
    let turn = (unit - inner.first) / DI_CLUSTERS % u32::from(zones.layer_count);
    let information = DiscInformation::of(kind, Layer(turn as u8)).to_bytes();
    let all = information
        .into_iter()
        .flat_map(|byte| bits(byte.into(), 8));
    let padded = all.chain(std::iter::repeat(false));
    number(padded.skip(di_word(address) * AUX_BITS).take(AUX_BITS))
}

/// The product in GF(16), by x^4 + x + 1.
fn multiply(left: u64, right: u64) -> u64 {
    bits(right, 4).fold(0, |sum, bit| {
        sum << 1 ^ ((sum >> 3) * 0b10011) ^ (u64::from(bit) * left)
    })
}

/// The remainder of a word's 15 nibbles by the generator of RS(15,9), whose roots are a^0 to a^5.
fn remainder(word: u64) -> u64 {
    // Without its leading term.
    const GENERATOR: u64 = 0xAF_2431;
    (0..WORD_BITS / 4).rev().fold(0, |rest, nibble| {
        let scaled = |place| multiply(GENERATOR >> place & 15, rest >> 20) << place;
        let multiple: u64 = (0..PARITY_BITS).step_by(4).map(scaled).sum();
        (rest << 4 & PARITY | word >> (4 * nibble) & 15) ^ multiple
    })
}

/// The bits of a word as they are recorded: the parity is inverted.
pub(super) fn word(address: Paa, auxiliary: u64) -> u64 {
    let message = (u64::from(address.0) << AUX_BITS | auxiliary) << PARITY_BITS;
    message | remainder(message) ^ PARITY
}

/// The codeword that the `soft` bits most likely are, if it differs only in doubtful ones.
fn correct(soft: [f32; WORD_BITS]) -> Option<u64> {
    let hard = number(soft.map(|bit| bit > 0.0));
    let syndrome = remainder(hard ^ PARITY);
    if syndrome == 0 {
        return Some(hard);
    }
    let mut order: [usize; WORD_BITS] = std::array::from_fn(|bit| bit);
    order.sort_by(|&a, &b| soft[a].abs().total_cmp(&soft[b].abs()));
    let mut trials = vec![(hard, syndrome)];
    for bit in &order[..DOUBTFUL_BITS] {
        let flip = 1 << (WORD_BITS - 1 - bit);
        let change = remainder(flip);
        for index in 0..trials.len() {
            trials.push((trials[index].0 ^ flip, trials[index].1 ^ change));
        }
    }
    let (word, _) = trials.into_iter().find(|&(_, syndrome)| syndrome == 0)?;
    Some(word)
}

/// Where the two further marks of sync unit `sync` start.
fn sync_marks(sync: usize) -> [usize; 2] {
    [16 + 2 * sync, 26 + 2 * sync]
}

/// The unit that holds a bit of the word. A reference unit comes before each nibble.
fn data_unit(bit: usize) -> usize {
    2 * SYNCS + 1 + bit / 4 * 5 + bit % 4
}

/// Where the further mark of a data unit starts.
fn data_mark(bit: bool) -> usize {
    if bit { 12 } else { 14 }
}

pub(super) fn samples(kind: Kind, units: Units) -> impl Iterator<Item = Vec<f32>> {
    units.iter().flat_map(move |unit| {
        (0..CLUSTER_WORDS).map(move |index| {
            let address = Paa::of(unit, index);
            word_samples(word(address, auxiliary_bits(kind, unit, address)))
        })
    })
}

fn word_samples(word: u64) -> Vec<f32> {
    let shape = |shape: fn(f32) -> f32| sampled(WOBBLE.samples, shape);
    let mark = [
        shape(|angle| (1.5 * angle).cos()),
        shape(|angle| -angle.cos()),
        shape(|angle| -(1.5 * angle).cos()),
    ]
    .concat();
    let sawteeth = [
        shape(|angle| angle.cos() - (2.0 * angle).sin() / 4.0),
        shape(|angle| angle.cos() + (2.0 * angle).sin() / 4.0),
    ]
    .map(|tooth| tooth.repeat(SAWTOOTH.len()));

    let mut samples = shape(f32::cos).repeat(WORD_UNITS * UNIT_WOBBLES);
    let mut put = |unit: usize, wobble: usize, shape: &[f32]| {
        let start = (unit * UNIT_WOBBLES + wobble) * WOBBLE.samples;
        samples[start..start + shape.len()].copy_from_slice(shape);
    };
    (0..WORD_UNITS).for_each(|unit| put(unit, 0, &mark));
    for sync in 0..SYNCS {
        for wobble in sync_marks(sync) {
            put(2 * sync + 1, wobble, &mark);
        }
    }
    for (index, bit) in bits(word, WORD_BITS).enumerate() {
        if index % 4 == 0 {
            put(data_unit(index) - 1, SAWTOOTH.start, &sawteeth[0]);
        }
        put(data_unit(index), data_mark(bit), &mark);
        put(
            data_unit(index),
            SAWTOOTH.start,
            &sawteeth[usize::from(bit)],
        );
    }
    samples
}

pub(super) struct Reader {
    kind: Kind,
    /// The auxiliary bits of the DI unit so far.
    information: Vec<bool>,
    /// The stretch of groove that they come from.
    stretch: u32,
}

impl Reader {
    pub(super) fn new(kind: Kind) -> Self {
        Self {
            kind,
            information: Vec::new(),
            stretch: 0,
        }
    }

    /// The DI unit that this word completes, if no word of it was missed.
    fn collect(&mut self, address: Paa, auxiliary: u64) -> Option<DiscInformation> {
        let (stretch, index) = (address.0 / 4 / DI_CLUSTERS, di_word(address));
        if index == 0 {
            (self.information, self.stretch) = (Vec::new(), stretch);
        }
        if stretch != self.stretch || self.information.len() != index * AUX_BITS {
            return None;
        }
        self.information.extend(bits(auxiliary, AUX_BITS));
        (index + 1 == DI_WORDS).then_some(())?;
        let byte = |at: usize| number(self.information[8 * at..][..8].iter().copied()) as u8;
        DiscInformation::parse(&std::array::from_fn(byte))
    }
}

/// How much three wobbles of a unit fall short of the plain tone, as an MSK mark makes them.
fn mark_at(features: &[Feature], unit: usize, wobble: usize) -> f32 {
    let tone = |offset: usize| features[2 * (unit * UNIT_WOBBLES + wobble + offset)][0];
    -(tone(0) + 2.0 * tone(1) + tone(2))
}

impl Format for Reader {
    fn channel(&self) -> Channel {
        WOBBLE.channel(self.kind)
    }

    fn templates(&self) -> [Vec<f32>; 2] {
        [f32::cos, |angle: f32| (2.0 * angle).sin()].map(|shape| WOBBLE.template(shape))
    }

    fn inversion_delay(&self) -> usize {
        WOBBLE.read_samples / 2
    }

    fn cycles(&self) -> usize {
        WORD_UNITS * UNIT_WOBBLES
    }

    fn score(&self, features: &[Feature]) -> f32 {
        let starts = (0..WORD_UNITS).map(|unit| (unit, 0));
        let syncs = (0..SYNCS).flat_map(|sync| sync_marks(sync).map(|at| (2 * sync + 1, at)));
        // Against the plain wobbles nearby, so that silence scores nothing.
        let mark = |(unit, at)| mark_at(features, unit, at) - mark_at(features, unit, at + 4);
        starts.chain(syncs).map(mark).sum()
    }

    fn read(&mut self, features: &[Feature]) -> Option<GrooveFrame> {
        let sawtooth = |unit: usize| -> f32 {
            let harmonic = |wobble: usize| features[2 * (unit * UNIT_WOBBLES + wobble)][1];
            SAWTOOTH.map(harmonic).sum()
        };
        // The reference units show which way the teeth of a ZERO lean.
        let references = (0..WORD_BITS).step_by(4).map(|bit| data_unit(bit) - 1);
        let lean = -references.map(sawtooth).sum::<f32>().signum();
        // Hybrid detection: both kinds of evidence, each weighted by its share of the signal.
        let word = correct(std::array::from_fn(|bit| {
            let mark = |value| mark_at(features, data_unit(bit), data_mark(value));
            mark(true) - mark(false) + lean * sawtooth(data_unit(bit)) / 2.0
        }))?;

        let address = Paa((word >> (PARITY_BITS + AUX_BITS)) as u32);
        let auxiliary = word >> PARITY_BITS & ((1 << AUX_BITS) - 1);
        (address.0 % 4 < CLUSTER_WORDS).then_some(())?;
        let fields = self.collect(address, auxiliary).map(|information| {
            let [first, last] = information.data_zone.map(|paa| format!("{:06X}", paa.0));
            vec![
                Fact::text("manufacturer_id", printable(&information.maker)),
                Fact::text("media_type_id", printable(&information.media_type)),
                Fact::number("diameter_mm", if information.small { 80 } else { 120 }),
                Fact::number("layer_count", information.layer_count),
                Fact::number("described_layer", information.layer.0),
                Fact::text("first_data_address", first),
                Fact::text("last_data_address", last),
            ]
        });
        Some(GrooveFrame {
            address: vec![
                Fact::number("unit", unit_of(address.psn()).0),
                Fact::text("adip_address", format_args!("{:06X}", address.0)),
                Fact::text("auxiliary", format_args!("{auxiliary:03X}")),
            ],
            fields: fields.unwrap_or_default(),
        })
    }
}
