//! Measures raw and corrected error rates against SNR, and prints the table of `docs/signal.md`.

use std::io::Read;

use burnfs_media::signal::{self, Conditions, Detector, Playback, Quality};
use burnfs_media::{Disc, Kind, Recording, Result, SECTOR_BYTES, Units, decode};

/// Channel bits to read for each figure, at least.
const BITS: usize = 2_000_000;

/// Random data on a disc.
struct Recorded {
    disc: Disc,
    units: Units,
    user: Vec<u8>,
    levels: Vec<u8>,
}

impl Recorded {
    fn new(kind: Kind, count: u32) -> Result<Self> {
        let disc = Disc::create(tempfile::tempfile()?, kind, Recording::Sequential)?;
        let unit_bytes = disc.layout().unit_sectors as usize * SECTOR_BYTES;
        let mut data = vec![0; (count as usize + 8) * unit_bytes];
        fastrand::Rng::with_seed(1).fill(&mut data);
        let extent = disc.append(&data)?;
        disc.commit()?;
        disc.sync()?;
        let units = Units::new(disc.units_holding(extent)[0].first + 2, count);
        let (mut user, mut levels) = (Vec::new(), Vec::new());
        disc.dump(units, "user", &mut user)?;
        disc.dump(units, "channel", &mut levels)?;
        Ok(Self {
            disc,
            units,
            user,
            levels,
        })
    }

    /// The share of the user bytes that `levels` do not give back.
    fn corrected_rate(&self, levels: &[u8]) -> f64 {
        let mut read = Vec::new();
        if decode(self.disc.kind(), &mut &*levels, &mut read).is_err() {
            return 1.0;
        }
        let right = read.iter().zip(&self.user).filter(|(a, b)| a == b).count();
        1.0 - right as f64 / self.user.len() as f64
    }
}

fn at(snr: f32) -> Conditions {
    let mut conditions = Conditions::default();
    conditions.snr = Some(snr);
    conditions
}

fn differing(read: &[u8], truth: &[u8]) -> u32 {
    let pairs = read.iter().zip(truth);
    pairs.map(|(a, b)| (a ^ b).count_ones()).sum()
}

fn rate(share: f64) -> String {
    match share {
        0.0 => "0".into(),
        0.01.. => format!("{share:.2}"),
        _ => format!("{share:.0e}"),
    }
}

fn main() -> Result<()> {
    const SNRS: [f32; 6] = [25.0, 16.0, 14.0, 12.0, 10.0, 8.0];
    let columns = SNRS.map(|snr| format!(" {snr} dB |")).concat();
    println!(
        "| Disc, detector | |{columns}\n|---|---|{}",
        "---|".repeat(SNRS.len())
    );
    for (kind, detector) in [
        (Kind::CdR, Detector::Slicer),
        (Kind::DvdR, Detector::Slicer),
        (Kind::BdR, Detector::Slicer),
        (Kind::BdR, Detector::Limit),
        (Kind::BdR100, Detector::Limit),
        (Kind::BdR100, Detector::Viterbi),
    ] {
        let count = BITS.div_ceil(8 * kind.medium().unit_bytes());
        let recorded = Recorded::new(kind, count as u32)?;
        let (mut measure, mut rows) = ("", [const { String::new() }; 3]);
        for snr in SNRS {
            let waveform = signal::rf(&recorded.disc, &[recorded.units], at(snr))?;
            let mut playback = Playback::with_detector(kind, waveform, detector)?;
            let mut levels = Vec::new();
            playback.read_to_end(&mut levels)?;
            let share;
            (measure, share) = match playback.quality() {
                Some(Quality::Jitter(share)) => ("jitter", share),
                Some(Quality::IMlse(share)) => ("i-MLSE", share),
                None => (measure, f32::NAN),
            };
            // The waveform starts before its first unit.
            let early_bits = if kind == Kind::CdR {
                128 + 8 * 588
            } else {
                128
            };
            let wrong = differing(&levels[early_bits / 8..], &recorded.levels);
            let raw = f64::from(wrong) / (8 * recorded.levels.len()) as f64;
            rows[0] += &format!(" {:.1} % |", 100.0 * share);
            rows[1] += &format!(" {} |", rate(raw));
            rows[2] += &format!(" {} |", rate(recorded.corrected_rate(&levels)));
        }
        let [quality, raw, corrected] = rows;
        let name = format!("`{kind}`, {detector:?}");
        println!("| {name} | {measure} |{quality}\n| | raw |{raw}\n| | corrected |{corrected}");
    }
    Ok(())
}
