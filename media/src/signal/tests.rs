use std::io::Read;

use super::track::Piece;
use super::*;
use crate::testing::{Memory, random_bytes};
use crate::{Kind, Recording, SECTOR_BYTES, decode};

pub(super) fn conditions(snr: f32, asymmetry: f32, drift: f32) -> Conditions {
    Conditions {
        snr: Some(snr),
        asymmetry,
        drift,
        seed: 1,
    }
}

pub(super) fn samples(waveform: Waveform<'_>) -> Vec<f32> {
    waveform.collect::<Result<Vec<_>>>().unwrap().concat()
}

pub(super) fn waveform(sample_rate: u32, samples: Vec<f32>) -> Waveform<'static> {
    Waveform::new(sample_rate, std::iter::once(Ok(samples)))
}

/// As a crude editor would leave it: resampled along straight lines, inverted, scaled and offset.
pub(super) fn edited(original: Waveform<'_>, ratio: f64, true_rate: bool) -> Waveform<'static> {
    let rate = (f64::from(original.sample_rate()) * ratio) as u32;
    let old = samples(original);
    let sample = |index| {
        let place = index as f64 / ratio;
        let (before, after) = (old[place as usize], old[place as usize + 1]);
        0.3 - 0.01 * (before + (after - before) * place.fract() as f32)
    };
    let new = (0..((old.len() - 1) as f64 * ratio) as usize).map(sample);
    waveform(if true_rate { rate } else { 48_000 }, new.collect())
}

/// Random levels with the run lengths of the code of `kind`, and little DC.
fn levels(kind: Kind, bytes: usize) -> Vec<u8> {
    let (shortest, longest) = match kind.medium() {
        Medium::Bd => (2, 8),
        _ => (3, 11),
    };
    let mut random = fastrand::Rng::with_seed(2);
    let mut run = || loop {
        if let Some(run) = (shortest..=longest).find(|_| random.f32() < 1.0 / 3.0) {
            break run;
        }
    };
    let (mut bits, mut sum) = (Vec::new(), 0i32);
    while bits.len() < 8 * bytes {
        let (mut mark, mut space) = (run(), run());
        if sum.abs() > 12 && (mark > space) == (sum > 0) {
            (mark, space) = (space, mark);
        }
        sum += mark - space;
        bits.extend((0..mark + space).map(|bit| u8::from(bit < mark)));
    }
    let byte = |bits: &[u8]| bits.iter().fold(0, |byte, bit| byte << 1 | bit);
    bits.chunks(8).take(bytes).map(byte).collect()
}

fn scan(kind: Kind, levels: &[u8], conditions: Conditions) -> Waveform<'static> {
    let pieces = std::iter::once(Ok(Piece::alone(levels)));
    rf::scan(Optics::of(kind), pieces, conditions)
}

fn detect(kind: Kind, signal: Waveform<'_>, detector: Detector) -> (Vec<u8>, Option<f32>) {
    let mut playback = Playback::with_detector(kind, signal, detector).unwrap();
    let mut levels = Vec::new();
    playback.read_to_end(&mut levels).unwrap();
    (levels, playback.quality().map(Quality::share))
}

/// The bits that differ, in either polarity, but for two bytes at each end.
fn errors(read: &[u8], levels: &[u8]) -> u32 {
    if read.len().abs_diff(levels.len()) > 1 {
        return u32::MAX;
    }
    let pairs = || read.iter().zip(&levels[..levels.len() - 2]).skip(2);
    let differing = |mask: u8| pairs().map(|(a, b)| (a ^ b ^ mask).count_ones()).sum();
    u32::min(differing(0), differing(0xFF))
}

/// The wrong bits among 64,000, and the jitter or i-MLSE.
fn trial(kind: Kind, detector: Detector, conditions: Conditions) -> (u32, f32) {
    let levels = levels(kind, 8000);
    let (read, quality) = detect(kind, scan(kind, &levels, conditions), detector);
    (errors(&read, &levels), quality.unwrap())
}

fn power(samples: impl ExactSizeIterator<Item = f32>) -> f32 {
    let count = samples.len() as f32;
    samples.map(|sample| sample * sample).sum::<f32>() / count
}

const KINDS: [Kind; 4] = [Kind::CdR, Kind::DvdR, Kind::BdR, Kind::BdR100];

/// The top and the bottom of the signal of marks and spaces of `run` bits.
fn extremes(kind: Kind, run: usize, asymmetry: f32) -> (f32, f32) {
    let bit = |at: usize| u8::from((at / run).is_multiple_of(2));
    let byte = |at: usize| (8 * at..8 * at + 8).fold(0, |byte, at| byte << 1 | bit(at));
    let levels: Vec<_> = (0..100).map(byte).collect();
    let signal = samples(scan(kind, &levels, conditions(120.0, asymmetry, 0.001)));
    let steady = || signal[800..2400].iter().copied();
    (steady().fold(-1.0, f32::max), steady().fold(1.0, f32::min))
}

#[test]
fn the_shortest_marks_have_the_resolution_that_the_standards_ask() {
    let swing = |kind, run| {
        let (top, bottom) = extremes(kind, run, 0.0);
        top - bottom
    };
    let resolution = |kind, short, long| swing(kind, short) / swing(kind, long);
    assert!((0.3..0.7).contains(&resolution(Kind::CdR, 3, 11)));
    assert!((0.15..0.4).contains(&resolution(Kind::DvdR, 3, 14)));
    assert!((0.1..0.2).contains(&resolution(Kind::BdR, 2, 8)));
    assert!(resolution(Kind::BdR100, 2, 8) < 0.01, "beyond the cutoff");
}

#[test]
fn asymmetry_is_what_the_standard_would_measure() {
    for (kind, short, long) in [(Kind::DvdR, 3, 11), (Kind::BdR, 2, 8)] {
        for asked in [-0.05, 0.15] {
            let (short, long) = (extremes(kind, short, asked), extremes(kind, long, asked));
            let found = (long.0 + long.1 - short.0 - short.1) / 2.0 / (long.0 - long.1);
            assert!((found - asked).abs() < 0.01, "{kind}: {found} for {asked}");
        }
    }
}

#[test]
fn the_noise_has_the_power_asked_for_and_follows_the_seed() {
    for kind in KINDS {
        let levels = levels(kind, 4000);
        let signal = |conditions| samples(scan(kind, &levels, conditions));
        let (clean, asked) = (signal(Conditions::default()), conditions(17.0, 0.0, 0.0));
        let noisy = signal(asked);
        assert_eq!(clean.len(), 4 * 8 * levels.len());
        let noise = power(noisy.iter().zip(&clean).map(|(a, b)| a - b));
        let snr = 10.0 * (power(clean.into_iter()) / noise).log10();
        assert!((snr - 17.0).abs() < 0.4, "{kind}: {snr} dB");
        assert!(signal(asked) == noisy && signal(Conditions { seed: 2, ..asked }) != noisy);
    }
}

#[test]
fn no_bit_is_lost_to_drift_asymmetry_or_lock_in() {
    for kind in KINDS {
        for (asymmetry, drift) in [(0.1, 0.05), (-0.05, -0.05), (0.0, 0.011)] {
            let (wrong, _) = trial(kind, Detector::of(kind), conditions(22.0, asymmetry, drift));
            assert_eq!(wrong, 0, "{kind} at {asymmetry}, {drift}");
        }
    }
}

#[test]
fn the_limit_equalizer_lowers_jitter_and_errors() {
    for snr in [25.0, 12.0] {
        let read = |detector| trial(Kind::BdR, detector, conditions(snr, 0.05, 0.0));
        let (linear, limit) = (read(Detector::Slicer), read(Detector::Limit));
        assert!(limit.1 < 0.95 * linear.1, "{limit:?} against {linear:?}");
        assert!(limit.0 <= linear.0 / 2, "{limit:?} against {linear:?}");
    }
}

#[test]
fn viterbi_reads_dense_layers_where_slicers_fail() {
    for kind in [Kind::BdR100, Kind::BdR128] {
        let wrong = |detector| trial(kind, detector, conditions(20.0, 0.0, 0.0)).0;
        assert_eq!(wrong(Detector::Viterbi), 0);
        assert!(wrong(Detector::Slicer) > 1000 && wrong(Detector::Limit) > 1000);
    }
}

#[test]
fn any_kind_of_bd_r_reads_as_any_other() {
    for (kind, told) in [(Kind::BdR128, Kind::BdR), (Kind::BdR, Kind::BdR100)] {
        let (levels, mut read) = (levels(kind, 8000), Vec::new());
        let signal = scan(kind, &levels, conditions(18.0, 0.0, 0.01));
        let mut playback = Playback::new(told, signal).unwrap();
        playback.read_to_end(&mut read).unwrap();
        assert_eq!(errors(&read, &levels), 0, "{kind} as {told}");
    }
}

#[test]
fn i_mlse_follows_the_noise() {
    let i_mlse = |snr| trial(Kind::BdR100, Detector::Viterbi, conditions(snr, 0.0, 0.0)).1;
    let (quiet, noisy) = (i_mlse(20.0), i_mlse(14.0));
    assert!((0.05..0.07).contains(&quiet), "{quiet}");
    assert!((1.7..2.1).contains(&(noisy / quiet)), "{noisy}");
}

#[test]
fn an_edited_or_relabelled_waveform_reads() {
    for kind in KINDS {
        let levels = levels(kind, 4000);
        for (ratio, true_rate) in [(0.43, true), (2.7, true), (0.77, false)] {
            let signal = scan(kind, &levels, conditions(25.0, 0.0, 0.01));
            let (read, _) = detect(kind, edited(signal, ratio, true_rate), Detector::of(kind));
            assert_eq!(errors(&read, &levels), 0, "{kind} at {ratio}");
        }
    }
}

#[test]
fn the_clock_comes_back_after_blank_disc() {
    for kind in KINDS {
        let recorded = levels(kind, 2000);
        let levels = [&[0; 2900][..], &recorded, &[0; 5000], &recorded].concat();
        let signal = scan(kind, &levels, conditions(22.0, 0.0, 0.03));
        let (read, quality) = detect(kind, signal, Detector::of(kind));
        let text = |levels: &[u8]| {
            levels
                .iter()
                .map(|b| format!("{b:08b}"))
                .collect::<String>()
        };
        let found = text(&read).matches(&text(&recorded[4..1996])).count();
        assert_eq!(found, 2, "{kind}");
        assert!(quality.unwrap() < 0.1, "{kind}: {quality:?}");
    }
}

#[test]
fn what_is_no_signal_has_no_quality() {
    let mut random = fastrand::Rng::with_seed(3);
    let noise: Vec<_> = (0..80_000).map(|_| random.f32()).collect();
    let wild: Vec<_> = (0..80_000)
        .map(|_| f32::from_bits(random.u32(..)))
        .collect();
    for kind in [Kind::DvdR, Kind::BdR100] {
        let rate = 4 * Optics::of(kind).bit_rate;
        for samples in [&vec![], &vec![0.5], &vec![0.0; 999], &noise] {
            let signal = waveform(rate, samples.clone());
            assert_eq!(detect(kind, signal, Detector::of(kind)).1, None);
        }
        let (levels, _) = detect(kind, waveform(rate, wild.clone()), Detector::of(kind));
        assert!(
            decode(kind, &mut &levels[..], &mut Vec::new()).map_or(true, |read| read.units == 0)
        );
        assert!(Playback::new(kind, waveform(0, noise.clone())).is_err());
    }
}

#[test]
fn a_cd_sector_outlasts_damage_to_its_first_syncs() {
    let disc = Disc::create_on(Memory::default(), Kind::CdR, Recording::Sequential).unwrap();
    let user = random_bytes(5, SECTOR_BYTES);
    let unit = disc.units_holding(disc.append(&user.repeat(8)).unwrap())[0].first + 2;
    disc.commit().unwrap();
    disc.sync().unwrap();
    disc.file().overwrite(disc.file().place(unit), &[0xF0; 80]);
    let signal = rf(&disc, &[Units::new(unit, 1)], Conditions::default()).unwrap();
    let (mut playback, mut read) = (Playback::new(Kind::CdR, signal).unwrap(), Vec::new());
    decode(Kind::CdR, &mut playback, &mut read).unwrap();
    assert!(read == user);
}

#[test]
fn one_unit_of_a_disc_comes_back_whole_through_noise() {
    for kind in KINDS {
        let disc = Disc::create_on(Memory::default(), kind, Recording::Sequential).unwrap();
        let unit_sectors = disc.layout().unit_sectors;
        let user = random_bytes(4, unit_sectors as usize * SECTOR_BYTES);
        let extent = disc.append(&user.repeat(4)).unwrap();
        disc.commit().unwrap();
        let unit = Units::new(disc.units_holding(extent)[0].first + 1, 1);

        let signal = rf(&disc, &[unit], conditions(12.5, 0.03, 0.015)).unwrap();
        let mut playback = Playback::new(kind, signal).unwrap();
        let mut read = Vec::new();
        let decoded = decode(kind, &mut playback, &mut read).unwrap();
        assert_eq!((decoded.units, decoded.lost_units), (1, 0), "{kind}");
        assert!(read == user && decoded.wrong_bytes > 0, "{kind}");

        let blank = Units::new(unit.first + 1000, 1);
        assert!(rf(&disc, &[blank], Conditions::default()).is_err());
        assert!(laser(&disc, blank, None).is_err());
        assert!(rf(&disc, &[unit], conditions(f32::NAN, 0.0, 0.0)).is_err());
    }
}
