//! Units at each stage of the channel.

use std::io::Write;

use super::reading::BlockDecoder;
use super::{CdRecorder, lsn};
use crate::cd::circ::F2_BYTES;
use crate::cd::run_lengths::RunWriter;
use crate::cd::scrambler::scramble;
use crate::cd::sector::{Mode, RAW_BYTES};
use crate::cd::subcode::q_channel;
use crate::cd::{FRAMES, SECTION_BYTES, decoder, efm};
use crate::reader::Decode;
use crate::{Error, Result, SECTOR_BYTES, Unit, Units, simd};

pub(crate) const STAGES: &[&str] = &[
    "user",
    "sectors",
    "scrambled",
    "f1",
    "f2",
    "q",
    "efm",
    "channel",
];

impl CdRecorder {
    pub(super) fn dump_stage(&self, units: Units, stage: &str, out: &mut dyn Write) -> Result<()> {
        let mut runs = RunWriter::default();
        for units in units.chunks(BlockDecoder::BATCH) {
            let levels = || self.file.read_units(units);
            match stage {
                "channel" => out.write_all(&levels()?)?,
                "efm" => runs.write(&levels()?, out)?,
                "q" => {
                    for section in levels()?.chunks(SECTION_BYTES) {
                        out.write_all(&q_channel(&decoder::control_bytes(section)))?;
                    }
                }
                "f2" => {
                    let frames = units.count as usize * FRAMES;
                    let mut f2 = vec![0; frames * F2_BYTES];
                    efm::demodulate(simd::level(), &levels()?, &mut f2, &mut vec![0; frames]);
                    out.write_all(&f2)?;
                }
                _ => out.write_all(&self.dump_sectors(units, stage)?)?,
            }
        }
        Ok(runs.finish(out)?)
    }

    /// A lost user block is an error, and so is a blank section. Any other that has no sector, such
    /// as the link block where the recording stops, gives zeros as user data, and otherwise what
    /// correction made of it.
    fn dump_sectors(&self, units: Units, stage: &str) -> Result<Vec<u8>> {
        let length = units.count as usize * SECTION_BYTES + BlockDecoder::AFTER;
        let levels = self.file.read(self.file.place(units.first), length)?;
        let (mut bytes, mut headers) = (
            Vec::with_capacity(units.count as usize * RAW_BYTES),
            Vec::new(),
        );
        decoder::decode(simd::level(), units, &levels, |block| {
            headers.push(block.header);
            let mut sector = *block.sector;
            if stage == "scrambled" || stage == "f1" {
                scramble(&mut sector);
            }
            if stage == "f1" {
                sector.chunks_exact_mut(2).for_each(<[u8]>::reverse);
            }
            bytes.extend_from_slice(match (stage, block.header) {
                ("user", Some(_)) => &sector[Mode::One.user_data()],
                ("user", None) => &[0; SECTOR_BYTES],
                _ => &sector,
            });
        });
        let failed = units
            .iter()
            .zip(headers)
            .filter(|&(unit, header)| header.is_none() && unit >= Unit(0));
        for (unit, _) in failed {
            match self.read_blocks(Units::new(unit, 1), &mut [0; SECTOR_BYTES]) {
                Err(Error::Unrecorded(_)) => {}
                Err(error) => return Err(error),
                Ok(()) => {
                    return Err(Error::Invalid(format!(
                        "sector {} is not committed yet",
                        lsn(unit)
                    )));
                }
            }
        }
        let mut sections = units.iter().zip(levels.chunks(SECTION_BYTES));
        match sections.find(|(_, section)| section.iter().all(|&byte| byte == 0)) {
            Some((unit, _)) => Err(Error::Invalid(format!(
                "unit {unit} is not recorded; only its f2, q, efm and channel stages can be dumped"
            ))),
            None => Ok(bytes),
        }
    }
}
