//! A cluster to its recording unit block (RUB) and back.

use std::cell::RefCell;

use super::cluster::{Cluster, FRAMES};
use super::data_frame::{self, DATA_BLOCK_BYTES};
use super::ldc::{self, Effort};
use super::picket::{Erase, Pickets};
use super::sliced::{self, Buffer, CACHE_LINE, Planes};
use super::{bis, dc_control, rub, scrambler};
use crate::address::Psn;
use crate::bits::{invert, marked_length};
use crate::{Error, Medium, Result, simd};

/// User bytes in a cluster.
pub(crate) const CLUSTER_BYTES: usize = 65_536;
/// Bytes of channel bits in a RUB.
pub(crate) const RUB_BYTES: usize = Medium::Bd.unit_bytes();
/// Bytes of user control data in a cluster.
pub(crate) const CONTROL_BYTES: usize = 576;

/// What BIS carries beside the user data.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Label {
    /// The cluster's first sector, where it really lies.
    pub psn: Psn,
    /// The flag byte of each address unit.
    pub flags: [u8; 16],
    /// The user control data.
    pub control: [u8; CONTROL_BYTES],
}

impl Label {
    /// A label with zero flags and control data.
    pub(crate) fn new(psn: Psn) -> Self {
        Self {
            psn,
            flags: [0; 16],
            control: [0; CONTROL_BYTES],
        }
    }
}

/// The buffers between the stages. Together they stay in a core's own cache.
pub(super) struct Workspace {
    pub frames: Buffer,
    pub block: ldc::Block,
    pub cluster: Cluster,
    pub planes: Planes,
}

impl Default for Workspace {
    fn default() -> Self {
        Self {
            frames: Buffer::new(DATA_BLOCK_BYTES),
            block: ldc::Block::default(),
            cluster: Cluster::default(),
            planes: Planes::default(),
        }
    }
}

thread_local! {
    static WORKSPACE: RefCell<Workspace> = RefCell::default();
}

/// The DSV that each RUB of a batch adds.
#[derive(Debug)]
pub(crate) struct Balance(Vec<i32>);

/// The running DSV between batches.
#[derive(Debug, Default)]
pub(crate) struct Joint(i32);

impl Joint {
    /// A batch balances itself, so its RUBs are left as they are until the DSV strays this far.
    const SLACK: i32 = 24;

    /// Chooses the polarity of a batch's RUBs, which follow those joined before.
    pub(crate) fn join(&mut self, balance: &Balance, rubs: &mut [u8]) {
        for (&dsv, rub) in balance.0.iter().zip(rubs.chunks_mut(RUB_BYTES)) {
            if (self.0 + dsv).abs() > Self::SLACK.max((self.0 - dsv).abs()) {
                invert(rub);
                self.0 -= dsv;
            } else {
                self.0 += dsv;
            }
        }
    }
}

/// Encodes a cluster of `user` for each label, and overwrites every byte of `rubs`.
pub(crate) fn encode(labels: &[Label], user: &[u8], rubs: &mut [u8]) -> Balance {
    assert_eq!(user.len(), labels.len() * CLUSTER_BYTES);
    assert_eq!(rubs.len(), labels.len() * RUB_BYTES);
    let clusters = labels.iter().zip(user.chunks(CLUSTER_BYTES));
    let mut offset = 0;
    let sums = clusters
        .zip(rubs.chunks_mut(RUB_BYTES))
        .map(|((label, user), rub)| {
            let dsv =
                WORKSPACE.with_borrow_mut(|workspace| workspace.encode(label, user, offset, rub));
            offset += dsv;
            dsv
        });
    Balance(sums.collect())
}

/// What lies in a RUB's place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum State {
    /// No mark at all.
    Blank,
    /// Marks without frame syncs: not a recording.
    Stray,
    /// A cluster without any error.
    Clean,
    /// A whole cluster, after correction.
    Corrected,
    /// A recording of which some sector is beyond correction, or which has another address.
    Lost,
}

/// A decoded RUB.
#[derive(Clone, Debug)]
pub(crate) struct Reading {
    pub state: State,
    /// Present whenever BIS holds and has the expected address, even if sectors are lost.
    pub label: Option<Label>,
    /// The 32 sectors, with zeros for the lost ones.
    pub user: Vec<u8>,
    /// Bit `n` is set if sector `n` cannot be read.
    pub lost_sectors: u32,
    /// Wrong bytes in LDC and in BIS.
    pub counts: [u32; 2],
    /// The share of LDC's strength that its worst word needed.
    pub strain: f32,
}

/// Decodes, corrects and checks the RUB that lies at `psn`.
pub(crate) fn read(psn: Psn, rub: &[u8]) -> Reading {
    WORKSPACE.with_borrow_mut(|workspace| workspace.read(psn, rub))
}

/// Reads BIS alone, which says nothing of whether the sectors are whole. Where it does not hold,
/// the error is `Blank`, `Stray` or `Lost`.
pub(crate) fn read_label(psn: Psn, rub: &[u8]) -> Result<Label, State> {
    let (_, subcode) = WORKSPACE.with_borrow_mut(|workspace| workspace.read_bis(psn, rub))?;
    subcode.label.ok_or(State::Lost)
}

/// The RUB at `psn` at one of the [`STAGES`](super::STAGES). `cluster` is as demodulated, errors
/// and all; the stages above it are corrected.
pub(crate) fn dump(psn: Psn, rub: &[u8], stage: &str) -> Result<Vec<u8>> {
    let user = || {
        let reading = read(psn, rub);
        let trouble = match reading.state {
            State::Clean | State::Corrected => return Ok(reading.user),
            State::Blank | State::Stray => "is not recorded",
            State::Lost => "is damaged beyond repair",
        };
        Err(Error::Damaged(format!(
            "the cluster at PSN {psn} {trouble}"
        )))
    };
    match stage {
        "user" => user(),
        "frames" | "scrambled" => {
            let mut frames = vec![0; DATA_BLOCK_BYTES];
            data_frame::pack(simd::level(), psn, &user()?, &mut frames);
            if stage == "frames" {
                let mask = scrambler::mask(psn);
                frames
                    .iter_mut()
                    .zip(mask.iter().cycle())
                    .for_each(|(byte, mask)| *byte ^= mask);
            }
            Ok(frames)
        }
        "cluster" => WORKSPACE.with_borrow_mut(
            |Workspace {
                 planes, cluster, ..
             }| {
                sliced::demodulate(simd::level(), rub, planes, cluster);
                Ok(cluster.rows().into_flattened())
            },
        ),
        "channel" => Ok(rub.to_vec()),
        _ => Err(Error::Invalid(format!("BD-R has no stage named {stage:?}"))),
    }
}

/// Brings `bytes` into the cache in order, much faster than the stages' own strides would.
fn fetch(bytes: &[u8]) {
    std::hint::black_box(
        bytes
            .iter()
            .step_by(CACHE_LINE)
            .fold(0, |any, byte| any | byte),
    );
}

/// Random marks make up one of the syncs in about a million RUBs, but not two.
const FEWEST_SYNCS: usize = 2;

impl Workspace {
    /// Encodes a RUB in the polarity that works against `offset`. Returns the DSV that it adds.
    fn encode(&mut self, label: &Label, user: &[u8], offset: i32, rub: &mut [u8]) -> i32 {
        let level = simd::level();
        fetch(user);
        data_frame::pack(level, label.psn, user, &mut self.frames);
        self.block.encode(&self.frames, &mut self.cluster);
        bis::encode(label, &mut self.cluster);
        sliced::modulate(level, &self.cluster, offset, &mut self.planes, rub).unwrap_or_else(|| {
            dc_control::modulate(&self.cluster.rows(), rub);
            if rub::dsv(rub).signum() * offset.signum() > 0 {
                invert(rub);
            }
            rub::dsv(rub)
        })
    }

    /// Demodulates and corrects BIS, unless the place is blank or has only stray marks.
    fn read_bis(&mut self, psn: Psn, rub: &[u8]) -> Result<(Pickets, bis::Subcode), State> {
        assert_eq!(rub.len(), RUB_BYTES);
        fetch(rub);
        if marked_length(rub) == 0 {
            return Err(State::Blank);
        }
        let mut pickets =
            sliced::demodulate(simd::level(), rub, &mut self.planes, &mut self.cluster);
        let subcode = bis::decode(psn, &mut self.cluster, &mut pickets);
        if subcode.label.is_none() && FRAMES - pickets.damaged_syncs() < FEWEST_SYNCS {
            return Err(State::Stray);
        }
        Ok((pickets, subcode))
    }

    fn read(&mut self, psn: Psn, rub: &[u8]) -> Reading {
        let mut reading = Reading {
            state: State::Lost,
            label: None,
            user: vec![0; CLUSTER_BYTES],
            lost_sectors: u32::MAX,
            counts: [0; 2],
            strain: 1.0,
        };
        let (pickets, subcode) = match self.read_bis(psn, rub) {
            Ok((_, subcode)) if subcode.misplaced => return reading,
            Ok(found) => found,
            Err(state) => return Reading { state, ..reading },
        };

        // With every check byte spent on erasures any word seems right, and only EDC can tell.
        // So a sector that fails is tried again, with each rule first in turn.
        let is_intact = self.block.load(&self.cluster);
        let mut effort = Effort::default();
        for first in 0..Erase::ALL.len() {
            let mut rules = Erase::ALL;
            rules.rotate_left(first);
            self.block.frames(&mut self.frames);
            if !is_intact {
                effort = self.block.correct(&pickets, rules, &mut self.frames);
            }
            let (wanted, user) = (reading.lost_sectors, &mut reading.user);
            reading.lost_sectors =
                data_frame::unpack(simd::level(), psn, &self.frames, wanted, user);
            if reading.lost_sectors == 0 {
                let is_clean = is_intact && subcode.wrong == 0 && pickets.damaged_syncs() == 0;
                reading.state = if is_clean {
                    State::Clean
                } else {
                    State::Corrected
                };
                reading.strain = effort.checks as f32 / ldc::CHECKS as f32;
            }
            if reading.lost_sectors == 0 || !effort.is_doubtful {
                break;
            }
        }
        Reading {
            label: subcode.label,
            counts: [effort.wrong, subcode.wrong],
            ..reading
        }
    }
}
