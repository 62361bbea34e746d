//! A cluster to its recording unit block (RUB) and back.

use crate::address::Psn;
use crate::{Medium, Result};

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

/// The DSV that each RUB of a batch adds.
#[derive(Debug)]
pub(crate) struct Balance(Vec<i32>);

/// The running DSV between batches.
#[derive(Debug, Default)]
pub(crate) struct Joint(i32);

impl Joint {
    /// Chooses the polarity of a batch's RUBs, which follow those joined before.
    pub(crate) fn join(&mut self, balance: &Balance, rubs: &mut [u8]) {
        todo!()
    }
}

/// Encodes a cluster of `user` for each label, and overwrites every byte of `rubs`.
pub(crate) fn encode(labels: &[Label], user: &[u8], rubs: &mut [u8]) -> Balance {
    todo!()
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
    todo!()
}

/// Reads BIS alone, which says nothing of whether the sectors are whole. Where it does not hold,
/// the error is `Blank`, `Stray` or `Lost`.
pub(crate) fn read_label(psn: Psn, rub: &[u8]) -> Result<Label, State> {
    todo!()
}

/// The RUB at `psn` at one of the [`STAGES`](super::STAGES).
pub(crate) fn dump(psn: Psn, rub: &[u8], stage: &str) -> Result<Vec<u8>> {
    todo!()
}
