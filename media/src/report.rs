//! What a disc tells of itself.

use std::fmt;

use crate::{Extent, Unit};

/// Hears how much of a long job is done, and of how much, in bytes of user data.
pub type Progress<'a> = &'a mut dyn FnMut(u64, u64);

/// The recorder's state.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Status {
    /// Units recorded, in all zones.
    pub recorded_units: u64,
    /// Defect-list entries from logical overwrite.
    pub overwritten_units: u64,
    /// Defect-list entries from defects.
    pub replaced_units: u64,
    /// Places used in the management area.
    pub management_used: u64,
    /// Places in the management area.
    pub management_total: u64,
    /// What only this medium has: zones, links, sessions and the like.
    pub facts: Vec<Fact>,
}

/// One named thing that a disc tells.
#[derive(Clone, Debug, PartialEq)]
pub struct Fact {
    /// Its name in `snake_case`.
    pub key: &'static str,
    /// Its value.
    pub value: Value,
}

/// The value of a [`Fact`].
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    /// A count or an address.
    Number(i64),
    /// Words.
    Text(String),
    /// Rows that all have the same keys.
    Table(Vec<Vec<Fact>>),
}

impl Fact {
    pub(crate) fn number(key: &'static str, number: impl TryInto<i64>) -> Self {
        let value = Value::Number(number.try_into().unwrap_or(i64::MAX));
        Self { key, value }
    }

    pub(crate) fn text(key: &'static str, text: impl fmt::Display) -> Self {
        let value = Value::Text(text.to_string());
        Self { key, value }
    }

    pub(crate) fn table(key: &'static str, rows: impl IntoIterator<Item = Vec<Self>>) -> Self {
        let value = Value::Table(rows.into_iter().collect());
        Self { key, value }
    }
}

/// Something found on opening a disc, which its user should hear.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Notice {
    /// An interrupted recording left this many units after the last commit. It is not loss.
    Debris(u64),
    /// The disc file ends early. It is read-only.
    CutShort,
    /// Something could not be read, and the disc was opened without it.
    Recovered(String),
    /// A commit that the disc shows was completed cannot be read. The disc is read-only.
    Loss(String),
    /// The host failed to read this many bytes of the disc file, which count as damage.
    HostDamage(u64),
    /// Some of those bytes lie where a later commit may be.
    EndUnknown,
}

impl Notice {
    /// Whether something that was committed is out of reach, or may be.
    pub fn is_loss(&self) -> bool {
        matches!(self, Self::Loss(_) | Self::CutShort | Self::EndUnknown)
    }
}

impl fmt::Display for Notice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Debris(units) => write!(
                f,
                "{units} units after the last whole commit are debris of an interrupted \
                 recording, or a commit that can no longer be read"
            ),
            Self::CutShort => f.write_str(
                "the disc file is cut short, so it opens read-only at the last commit that it \
                 holds whole; copy it again",
            ),
            Self::HostDamage(bytes) => write!(
                f,
                "the host cannot read {bytes} bytes of the disc file, which count as damage; its \
                 own disk may be failing"
            ),
            Self::EndUnknown => f.write_str(
                "the host cannot read where the recording ends, so later commits may be missing",
            ),
            Self::Recovered(text) | Self::Loss(text) => f.write_str(text),
        }
    }
}

/// What a recorded unit is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Area {
    /// User sectors, of now or of an earlier commit, and parity over them.
    Data,
    /// The recorder's own records.
    Management,
    /// Lead-in, lead-out, links, borders and padding.
    Filler,
    /// Known to hold nothing: a spoiled unit whose data lies elsewhere, or crash debris.
    Abandoned,
}

/// How a unit read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Condition {
    /// Without any error.
    Clean,
    /// Whole, after correction.
    Corrected,
    /// Not whole.
    Lost,
}

/// One of a medium's own error counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Measure {
    /// Its name in the trade, such as PIE or C1.
    pub name: &'static str,
    /// It is summed over this many consecutive units.
    pub window: u32,
    /// What a sound disc stays within over one window, where a standard says.
    pub limit: Option<u32>,
}

/// What decoding one recorded unit showed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Finding {
    /// The unit.
    pub unit: Unit,
    /// What it is for.
    pub area: Area,
    /// How it read.
    pub condition: Condition,
    /// Its counts, in the order of [`Medium::measures`](crate::Medium::measures).
    pub counts: [u32; 2],
    /// The share of the last code's strength that its worst word needed, from 0 to 1.
    pub strain: f32,
    /// The logical sectors that cannot be read because of it.
    pub unreadable: Vec<Extent>,
}

/// What [`decode`](crate::decode) found.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Decoded {
    /// Units found.
    pub units: u64,
    /// Those that needed correction.
    pub corrected_units: u64,
    /// Those beyond correction. Zeros stand for what they lost, so that offsets hold.
    pub lost_units: u64,
    /// Bytes that the error-correcting codes covered, parity included, in the units not lost.
    pub code_bytes: u64,
    /// Those of them that were read wrong and put right. HDSD counts neither.
    pub wrong_bytes: u64,
    /// The output is CD audio: 16-bit little-endian stereo samples at 44.1 kHz.
    pub audio: bool,
}
