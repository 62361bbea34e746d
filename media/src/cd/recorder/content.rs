//! What each block holds besides user data: its role, its subcode, the table of contents, the PMA.

use super::session::{Method, Session};
use crate::Unit;
use crate::cd::sector::{self, Header, RUN_IN, RUN_OUT, RawSector, Role};
use crate::cd::subcode::{LEAD_OUT_TRACK, Q, Subcode};
use crate::cd::time::{SECOND, Time, bcd};
use crate::cd::zones::{Atip, PRE_GAP, back, lead_out_blocks};

/// POINTERs in the table of contents.
const FIRST_TRACK: u8 = 0xA0;
const LAST_TRACK: u8 = 0xA1;
const LEAD_OUT: u8 = 0xA2;
const NEXT_SESSION: u8 = 0xB0;
const FIRST_LEAD_IN: u8 = 0xC0;
/// In place of the next session's time.
const NO_NEXT_SESSION: Time = Time([0xFF; 3]);

/// Sections that hold the longest table of contents twice.
pub(super) const TOC_SECTIONS: u32 = 2 * 6 * 3;

/// What a Q block of the lead-in or the PMA tells a recorder.
#[derive(Clone, Copy)]
pub(super) enum Item {
    LeadOut(Unit),
    IsFinal(bool),
}

impl Item {
    pub(super) fn in_lead_in(q: Q) -> Option<Self> {
        match (q.mode, q.track, q.point) {
            (1, 0, LEAD_OUT) => q.place.unit().map(Self::LeadOut),
            (5, 0, NEXT_SESSION) => Some(Self::IsFinal(q.time == NO_NEXT_SESSION)),
            _ => None,
        }
    }

    pub(super) fn in_pma(q: Q, session: Session) -> Option<Self> {
        let is_its = (q.mode, q.track, q.point) == (1, 0, bcd(session.number));
        q.time.unit().filter(|_| is_its).map(Self::LeadOut)
    }
}

/// The Q channel of the PCA, which only tells the time.
pub(super) fn calibration(method: Method, unit: Unit) -> Q {
    let time = Time::of(unit);
    Q {
        control: method.control(),
        mode: 1,
        track: 0,
        point: 0,
        time,
        zero: 0,
        place: time,
    }
}

/// The PMA's item with the disc ID: six digits of `id`.
pub(super) fn disc_id(method: Method, id: [u8; 16]) -> Q {
    let time = Time([id[0], id[1], id[2]].map(|byte| bcd(byte.into())));
    Q {
        control: method.control(),
        mode: 2,
        track: 0,
        point: 0,
        time,
        zero: 0,
        place: Time([0; 3]),
    }
}

/// The PMA's item for a track.
pub(super) fn track_item(method: Method, session: Session, end: Unit) -> Q {
    let (time, place) = (Time::of(end), Time::of(session.start));
    Q {
        control: method.control(),
        mode: 1,
        track: 0,
        point: bcd(session.number),
        time,
        zero: 0,
        place,
    }
}

/// What a stretch of one session holds.
#[derive(Clone, Copy)]
pub(super) struct Content {
    pub atip: Atip,
    pub method: Method,
    pub session: Session,
    /// The link blocks before and after it.
    pub links: [Option<Unit>; 2],
    /// Where zeros start that only lengthen the track.
    pub padding: Option<Unit>,
    pub lead_out: Option<Unit>,
    pub is_final: bool,
}

impl Content {
    pub(super) fn new(atip: Atip, method: Method, session: Session) -> Self {
        Self {
            atip,
            method,
            session,
            links: [None; 2],
            padding: None,
            lead_out: None,
            is_final: false,
        }
    }

    /// The same as a packet from one link block to another, if the disc has links.
    pub(super) fn between(self, first: Unit, last: Unit) -> Self {
        let links = [first, last].map(|link| (self.method == Method::Packets).then_some(link));
        Self { links, ..self }
    }

    /// Lays out the sector of `unit` around `user`, which may be empty, and gives its subcode.
    pub(super) fn block(&self, unit: Unit, user: &[u8], sector: &mut RawSector) -> Subcode {
        let mut roles = self
            .links
            .iter()
            .flatten()
            .map(|&link| Role::near(link, unit));
        let role = roles.find(|&role| role != Role::User).unwrap_or(Role::User);
        let descriptors =
            self.session.pre_gap() + RUN_IN..back(self.session.start, RUN_OUT + RUN_IN);
        if descriptors.contains(&unit) {
            sector::fill(sector, Header::new(unit, role), &self.track_descriptor());
        } else {
            sector::fill(sector, Header::new(unit, role), user);
        }
        self.subcode(unit, role)
    }

    /// [`block`](Self::block) without user data.
    pub(super) fn zeros(self) -> impl Fn(Unit, &mut RawSector) -> Subcode + use<> {
        move |unit, sector| self.block(unit, &[], sector)
    }

    fn track_descriptor(&self) -> [u8; 13] {
        let track = bcd(self.session.number);
        let method = match self.method {
            Method::Packets => 0x90,
            Method::AtOnce => 0x80,
        };
        let [high, low] = [PRE_GAP / 100, PRE_GAP].map(bcd);
        [
            b'T', b'D', b'I', high, low, 1, track, track, track, method, 0xFF, 0xFF, 0xFF,
        ]
    }

    /// Two recordings share a link block's section. It keeps the subcode that the earlier began.
    fn subcode(&self, unit: Unit, role: Role) -> Subcode {
        let Session {
            number,
            lead_in,
            start,
        } = self.session;
        let track = bcd(number);
        let position = |track, point, sections| Q {
            control: self.method.control(),
            mode: 1,
            track,
            point,
            time: Time::lasting(sections),
            zero: 0,
            place: Time::of(unit),
        };
        let lead_out = |sections: u32| Subcode {
            // ZERO for two seconds, then a square wave of 2 Hz.
            p: sections >= 2 * SECOND && (4 * sections / SECOND).is_multiple_of(2),
            q: position(LEAD_OUT_TRACK, 1, sections),
        };
        match self.lead_out {
            _ if unit == lead_in && number > 1 => lead_out(lead_out_blocks(number - 1)),
            Some(end) if unit < self.session.pre_gap() => Subcode {
                p: false,
                q: self.toc_item(unit, end),
            },
            Some(end) if unit > end || unit == end && role != Role::Link => lead_out(unit - end),
            _ if unit < start => Subcode {
                p: true,
                q: position(track, 0, start - (unit + 1)),
            },
            _ => {
                let is_padding =
                    role == Role::User && self.padding.is_some_and(|padding| unit >= padding);
                Subcode {
                    p: unit == start || is_padding,
                    q: position(track, 1, unit - start),
                }
            }
        }
    }

    fn toc_item(&self, unit: Unit, lead_out: Unit) -> Q {
        let Self { atip, session, .. } = *self;
        let (track, now) = (bcd(session.number), Time::of(unit));
        let next = match self.is_final {
            true => NO_NEXT_SESSION,
            false => Time::of(session.next(lead_out).pre_gap()),
        };
        let mode_5_items = if session.number == 1 { 2 } else { 1 };
        let items = [
            (1, FIRST_TRACK, now, 0, Time([track, 0, 0])),
            (1, LAST_TRACK, now, 0, Time([track, 0, 0])),
            (1, LEAD_OUT, now, 0, Time::of(lead_out)),
            (1, track, now, 0, Time::of(session.start)),
            (
                5,
                NEXT_SESSION,
                next,
                mode_5_items,
                Time::of(atip.last_lead_out),
            ),
            (
                5,
                FIRST_LEAD_IN,
                Time([0x80 | atip.power << 4, 0, 0]),
                0,
                Time::of(atip.lead_in),
            ),
        ];
        let first_whole = session.lead_in + u32::from(self.method == Method::Packets);
        let turn = (unit - first_whole) / 3 % (4 + u32::from(mode_5_items));
        let (mode, point, time, zero, place) = items[turn as usize];
        Q {
            control: self.method.control(),
            mode,
            track: 0,
            point,
            time,
            zero,
            place,
        }
    }
}
