//! HDSD's embossed sectors, as the tracking beam sees them.
//!
//! A unit is a page, and stands for the sector that it lies in. The lead-in has no pages, so each
//! of its sectors is a unit, before those of the test zone.

use super::hexadecimal;
use super::reader::{Feature, Format, GrooveFrame};
use crate::hdsd::embossed::{self, Levels, SECTOR_BITS, Sdi};
use crate::hdsd::geometry::{EMBOSSED_UNITS, Sector};
use crate::signal::clock::Channel;
use crate::signal::rf::{self, SAMPLES_PER_BIT};
use crate::signal::track::Piece;
use crate::signal::{Conditions, Optics, Waveform, playback};
use crate::{Fact, Kind, Units};

/// The address mark and the sync field, which all sectors share.
const FIXED_BITS: [std::ops::Range<usize>; 2] = [0..48, 184..224];

pub(super) fn field_units() -> Units {
    Units::new(EMBOSSED_UNITS.first, 2)
}

pub(super) fn waveform(id: [u8; 16], units: Units, conditions: Conditions) -> Waveform<'static> {
    let sdi = Sdi::of_blank(id);
    let pieces =
        Sector::under(units).map(move |sector| Ok(Piece::alone(&embossed::emboss(sector, &sdi))));
    rf::scan(Optics::of(Kind::Hdsd), pieces, conditions)
}

pub(super) struct Reader {
    any_sector: Levels,
}

impl Reader {
    pub(super) fn new() -> Self {
        Self {
            any_sector: embossed::emboss(Sector::default(), &Sdi::of_blank([0; 16])),
        }
    }
}

impl Format for Reader {
    fn channel(&self) -> Channel {
        playback::channel(Kind::Hdsd)
    }

    fn templates(&self) -> [Vec<f32>; 2] {
        let mut darkness = vec![0.0; SAMPLES_PER_BIT];
        darkness[SAMPLES_PER_BIT / 2] = -1.0;
        [darkness, Vec::new()]
    }

    fn inversion_delay(&self) -> usize {
        0
    }

    fn cycles(&self) -> usize {
        SECTOR_BITS
    }

    fn score(&self, features: &[Feature]) -> f32 {
        let agreement = |bit: usize| match self.any_sector[bit / 8] << (bit % 8) & 0x80 {
            0 => -features[2 * bit][0],
            _ => features[2 * bit][0],
        };
        FIXED_BITS.into_iter().flatten().map(agreement).sum()
    }

    fn read(&mut self, features: &[Feature]) -> Option<GrooveFrame> {
        let is_pit = |bit: usize| features[2 * bit][0] > 0.0;
        let byte = |at: usize| super::number((8 * at..8 * at + 8).map(is_pit)) as u8;
        let (sector, sdi) = embossed::read(&std::array::from_fn(byte))?;
        let fields = sdi.map(|sdi| {
            vec![
                Fact::text("disk_id", hexadecimal(&sdi.disk_id)),
                Fact::number("wavelength_nm", sdi.wavelength_nm),
                Fact::number("recording_pulse_nj", sdi.recording_pulse_nj),
                Fact::number("reading_pulse_nj", sdi.reading_pulse_nj),
                Fact::number("pre_cure_mj", sdi.pre_cure_mj),
                Fact::number("post_cure_mj", sdi.post_cure_mj),
            ]
        });
        Some(GrooveFrame {
            address: vec![
                Fact::number("track", sector.track.0),
                Fact::number("sector", sector.number),
            ],
            fields: fields.unwrap_or_default(),
        })
    }
}
