//! Blocks onto the disc file, and looks at what is there.

use std::sync::Arc;

use crate::disc_file::{DiscFile, Stretch};
use crate::dvd::codec::{self, Block, Encoder, Label};
use crate::dvd::data_frame::{Id, Zone};
use crate::dvd::demodulation::{ID_LEVELS, read_id};
use crate::dvd::sync::{self, Body, FRAME_LEVELS, Joint, SECTOR_FRAMES, SYNC_LEVELS};
use crate::dvd::zones::{Zones, before, psn_of};
use crate::dvd::{BLOCK_BYTES, BLOCK_LEVELS};
use crate::pipeline::{self, Batch, Pipeline};
use crate::{Error, Result, Unit, Units, simd};

/// The most blocks that are encoded in one job.
pub(super) const TAKE_BLOCKS: u32 = 32;
const SECTOR_LEVELS: usize = SECTOR_FRAMES * FRAME_LEVELS;

/// How some blocks start.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Opening {
    /// Where the stream stands, if not after the blocks recorded last.
    joint: Option<Joint>,
    /// Bytes of channel bits at the start that another recording writes.
    skip: usize,
}

impl Opening {
    /// On blank disc.
    pub fn fresh() -> Self {
        Self {
            joint: Some(Joint::default()),
            skip: 0,
        }
    }

    /// On blank disc, leaving the first SYNC code to a later recording that ends with
    /// [`Ending::Meet`]. Only its last byte is recorded now: all SYNC codes end alike, and the
    /// first word cannot be read without the level before it.
    pub fn awaiting() -> Self {
        Self {
            skip: SYNC_LEVELS - 1,
            ..Self::fresh()
        }
    }
}

/// How some blocks end.
#[derive(Clone, Copy, Debug, Default)]
pub(super) enum Ending {
    /// With the last block, whether or not more follow.
    #[default]
    Plain,
    /// At the splice in the next block's linking sector (23.1), which is in this zone.
    Link(Zone),
    /// With the SYNC code that the next block awaits, once all else is durable.
    Meet { starts_high: bool },
}

/// Blocks that are encoded in one job.
pub(super) struct Take {
    pub first: Unit,
    pub user: Batch,
    pub labels: Vec<Label>,
    pub opening: Opening,
    pub ending: Ending,
}

impl Take {
    /// An empty take, with room for `blocks`.
    pub fn new(first: Unit, blocks: u32, opening: Opening) -> Self {
        Self {
            first,
            user: pipeline::batch(blocks as usize * BLOCK_BYTES),
            labels: Vec::new(),
            opening,
            ending: Ending::Plain,
        }
    }

    /// Adds a block of `user` and zeros after that.
    pub fn push(&mut self, label: Label, user: &[u8]) {
        self.user.extend_from_slice(user);
        self.labels.push(label);
        self.user.resize(self.labels.len() * BLOCK_BYTES, 0);
    }

    pub fn units(&self) -> Units {
        Units::new(self.first, self.labels.len() as u32)
    }

    fn encode(self, mut levels: Stretch) -> Encoded {
        let mut encoder = Encoder::new(simd::level());
        let mut bodies = Vec::with_capacity(self.labels.len() * sync::BLOCK_FRAMES);
        let blocks = self
            .user
            .chunks(BLOCK_BYTES)
            .zip(levels.chunks_mut(BLOCK_LEVELS));
        for ((unit, &label), (user, levels)) in self.units().iter().zip(&self.labels).zip(blocks) {
            bodies.extend(encoder.encode(unit, label, user, levels));
        }
        // The first row of a linking sector is the same whatever else its block will hold.
        let mut link = (Vec::new(), Vec::new());
        if let Ending::Link(zone) = self.ending {
            link.1 = vec![0; BLOCK_LEVELS];
            let (unit, zeros) = (self.units().end(), vec![0; BLOCK_BYTES]);
            link.0 = encoder.encode(unit, Label::plain(zone), &zeros, &mut link.1)[..2].to_vec();
        }
        Encoded {
            levels,
            bodies,
            link,
            end: self.units().end(),
        }
    }
}

/// A take's channel bits, joined from a guess.
struct Encoded {
    levels: Stretch,
    bodies: Vec<Body>,
    /// The first two frames of the next block, if the take ends in it.
    link: (Vec<Body>, Vec<u8>),
    /// The next block.
    end: Unit,
}

impl Encoded {
    fn record(mut self, joint: &mut Joint, opening: Opening, ending: Ending, file: &DiscFile) {
        *joint = opening.joint.unwrap_or(*joint);
        let (levels, tail) = self.levels.split_at_mut(self.bodies.len() * FRAME_LEVELS);
        let mut sync = None;
        if let Ending::Meet { starts_high } = ending {
            let last_sector = self.bodies.len() - SECTOR_FRAMES;
            let (bodies, last_bodies) = self.bodies.split_at_mut(last_sector);
            let (levels, last_levels) = levels.split_at_mut(last_sector * FRAME_LEVELS);
            joint.join(bodies, levels);
            sync = Some(joint.meet(last_bodies, last_levels, starts_high));
        } else {
            joint.join(&mut self.bodies, levels);
            // The next recording joins these two frames again, so the joint stays before them.
            let (bodies, link) = &mut self.link;
            { *joint }.join(bodies, link);
            tail.copy_from_slice(&link[..tail.len()]);
        }
        levels[..opening.skip].fill(0);
        file.record(self.levels);
        if let Some(sync) = sync {
            let mut stretch = Stretch::blank(file.place(self.end), SYNC_LEVELS);
            stretch.copy_from_slice(&sync.to_be_bytes());
            file.barrier();
            file.record(stretch);
        }
    }
}

/// The spiral of one disc.
pub(super) struct Track {
    pub file: Arc<DiscFile>,
    pub zones: Zones,
    pipeline: Pipeline<Joint>,
}

impl Track {
    pub fn new(file: Arc<DiscFile>) -> Self {
        Self {
            zones: Zones::of(file.kind()),
            pipeline: Pipeline::new(file.clone(), Joint::default()),
            file,
        }
    }

    /// Queues a take that is not empty.
    pub fn record(&self, take: Take) {
        let (units, opening, ending) = (take.units(), take.opening, take.ending);
        let tail = if let Ending::Link(_) = ending {
            self.zones.splice()
        } else {
            0
        };
        let (place, length) = (
            self.file.place(units.first),
            take.user.len() / BLOCK_BYTES * BLOCK_LEVELS + tail,
        );
        self.pipeline.submit(
            Units::new(
                units.first,
                units.count + u32::from(!matches!(ending, Ending::Plain)),
            ),
            move || take.encode(Stretch::reused(place, length)),
            move |joint, encoded, file| encoded.record(joint, opening, ending, file),
        );
    }

    /// What is queued after this reaches the host only once all before it is durable.
    pub fn barrier(&self) {
        self.pipeline.then(|_, file| file.barrier());
    }

    /// At the splice that the blocks recorded last ended at.
    pub fn at_own_splice(&self) -> Opening {
        Opening {
            joint: None,
            skip: self.zones.splice(),
        }
    }

    /// Going on from whatever lies before `unit`, at the splice if that ended in a link.
    pub fn following(&self, unit: Unit) -> Result<Opening> {
        let previous = before(unit, 1);
        let levels = self.levels(previous, 0, BLOCK_LEVELS + SYNC_LEVELS)?;
        let (levels, first_sync) = levels.split_at(BLOCK_LEVELS);
        let is_linked = sync::count(first_sync) > 0;
        Ok(Opening {
            joint: Some(codec::joint_after(previous, levels).unwrap_or_default()),
            skip: if is_linked { self.zones.splice() } else { 0 },
        })
    }

    /// Going on from whatever lies before `unit`, which did not end in a link.
    pub fn abutting(&self, unit: Unit) -> Result<Opening> {
        Ok(Opening {
            skip: 0,
            ..self.following(unit)?
        })
    }

    /// Running into `unit`, which was recorded [`awaiting`](Opening::awaiting) that.
    pub fn meeting(&self, unit: Unit) -> Result<Ending> {
        let starts_high = self.levels(unit, SYNC_LEVELS - 1, 1)?[0] & 1 == 1;
        Ok(Ending::Meet { starts_high })
    }

    /// Channel bits from `offset` in `unit`. What a file that is cut short lacks is blank.
    pub fn levels(&self, unit: Unit, offset: usize, length: usize) -> Result<Stretch> {
        let place = self.file.place(unit) + offset as u64;
        match self.file.read(place, length) {
            Err(Error::CutShort) => Ok(Stretch::blank(place, length)),
            levels => levels,
        }
    }

    pub fn decode(&self, unit: Unit) -> Result<Block> {
        Ok(Block::decode(unit, &self.levels(unit, 0, BLOCK_LEVELS)?))
    }

    /// The ID of one sector, if it reads without correction.
    pub fn id(&self, unit: Unit, sector: u32) -> Result<Option<Id>> {
        let levels = self.levels(unit, sector as usize * SECTOR_LEVELS, ID_LEVELS)?;
        Ok(read_id(&levels).filter(|id| id.psn == psn_of(unit) + sector))
    }

    /// Whether `unit` has a SYNC code in the row where a link ends, and whether after that row.
    /// Stray marks have none.
    pub fn syncs(&self, unit: Unit) -> Result<(bool, bool)> {
        let levels = self.levels(unit, 0, BLOCK_LEVELS)?;
        let (link, rest) = levels.split_at(2 * FRAME_LEVELS);
        Ok((sync::count(link) > 0, sync::count(rest) > 0))
    }

    /// Whether `units` have no mark, or are missing from the file. Not for those being recorded.
    pub fn is_blank(&self, units: Units) -> Result<bool> {
        self.is_blank_from(units, 0)
    }

    /// Whether `unit` holds at most the end of the recording before it.
    pub fn is_blank_after_splice(&self, unit: Unit) -> Result<bool> {
        self.is_blank_from(Units::new(unit, 1), self.zones.splice())
    }

    fn is_blank_from(&self, units: Units, offset: usize) -> Result<bool> {
        let length = (units.count as usize * BLOCK_LEVELS).saturating_sub(offset);
        match self
            .file
            .is_blank(self.file.place(units.first) + offset as u64, length)
        {
            Err(Error::CutShort) => Ok(true),
            blank => blank,
        }
    }

    /// The first of `units` that has a mark.
    pub fn first_marked(&self, units: Units) -> Result<Option<Unit>> {
        if !self.is_blank(units)? {
            for unit in units.iter() {
                if !self.is_blank(Units::new(unit, 1))? {
                    return Ok(Some(unit));
                }
            }
        }
        Ok(None)
    }

    /// The last block from `first` to the end of the track that has a mark.
    pub fn last_marked_from(&self, first: Unit) -> Result<Option<Unit>> {
        self.file.last_marked(Units::between(
            first,
            self.file.kind().medium().track().end(),
        ))
    }
}
