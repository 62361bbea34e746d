//! Where a session's areas lie. Each session has one track, which has the session's number.

use crate::Unit;
use crate::cd::encoder::Frame;
use crate::cd::sector::RUN_OUT;
use crate::cd::subcode::{DATA, INCREMENTAL};
use crate::cd::zones::{
    Atip, LATER_LEAD_IN, LEAST_TRACK, MOST_TRACKS, PRE_GAP, back, lead_out_blocks,
};

/// The frame of a link block's section at which one recording stops and the next starts.
pub(super) const LINK_FRAME: usize = 26;

/// How a disc is recorded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Method {
    Packets,
    AtOnce,
}

impl Method {
    /// The Control field of the Q channel.
    pub(super) fn control(self) -> u8 {
        match self {
            Self::Packets => DATA | INCREMENTAL,
            Self::AtOnce => DATA,
        }
    }

    /// Where an area that starts at `unit` meets the one before.
    pub(super) fn border(self, unit: Unit) -> Frame {
        match self {
            Self::Packets => Frame::of(unit, LINK_FRAME),
            Self::AtOnce => Frame::of(unit, 0),
        }
    }

    /// The end of the blocks that users can have.
    pub(super) fn limit(self, atip: Atip) -> Unit {
        match self {
            // The run-out, and a gap should a crash tear it.
            Self::Packets => back(atip.last_lead_out, RUN_OUT + 2),
            Self::AtOnce => atip.last_lead_out,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Session {
    pub number: u32,
    pub lead_in: Unit,
    /// The track's first user block.
    pub start: Unit,
}

impl Session {
    pub(super) fn first(atip: Atip) -> Self {
        Self {
            number: 1,
            lead_in: atip.lead_in,
            start: Unit(0),
        }
    }

    pub(super) fn pre_gap(self) -> Unit {
        back(self.start, PRE_GAP)
    }

    /// The session after this, were its lead-out to start at `lead_out`.
    pub(super) fn next(self, lead_out: Unit) -> Self {
        let lead_in = lead_out + lead_out_blocks(self.number);
        Self {
            number: self.number + 1,
            lead_in,
            start: lead_in + LATER_LEAD_IN + PRE_GAP,
        }
    }

    /// Whether the disc has room for it.
    pub(super) fn fits(self, atip: Atip) -> bool {
        /// For the links of a track that has to be padded.
        const SPARE: u32 = 32;
        self.number <= MOST_TRACKS
            && self.start + LEAST_TRACK + SPARE <= Method::Packets.limit(atip)
    }
}

/// The steps of closing a session. Each is durable before the next begins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Step {
    Pma,
    LeadOut,
    LeadIn,
    Done,
}

/// A session whose track takes no more.
#[derive(Clone, Copy, Debug)]
pub(super) struct Closed {
    pub session: Session,
    pub lead_out: Unit,
    /// The last step that was begun.
    pub step: Step,
    /// Whether its table of contents ends the disc, once there is one.
    pub is_final: Option<bool>,
}

impl Closed {
    pub(super) fn next(self) -> Session {
        self.session.next(self.lead_out)
    }

    /// The session that takes the next recording, if one can.
    pub(super) fn successor(self, atip: Atip) -> Option<Session> {
        Some(self.next()).filter(|next| self.is_final != Some(true) && next.fits(atip))
    }
}
