//! Getting frames onto the disc file: encoded on all cores, joined and recorded in order.

use std::ops::Range;
use std::sync::Arc;

use crate::cd::efm::{self, State};
use crate::cd::encoder::{self, Frame, GROUP};
use crate::cd::sector::RawSector;
use crate::cd::subcode::Subcode;
use crate::disc_file::{DiscFile, Place, Stretch};
use crate::pipeline::Pipeline;
use crate::{Result, Unit, Units, simd};

/// Sections in one job.
pub(super) const JOB: u32 = 4 * GROUP;

/// What is special about the end of a job.
#[derive(Clone, Copy)]
pub(super) enum Ending {
    Open,
    /// From this frame on it reaches the host only when all before is durable.
    Held(Frame),
    /// It meets a recording that was begun on blank disc.
    Meeting,
}

pub(super) fn place(file: &DiscFile, frame: Frame) -> Place {
    file.place(frame.unit()) + Frame::of(frame.unit(), 0).bytes_to(frame) as u64
}

pub(super) struct Laser {
    file: Arc<DiscFile>,
    pipeline: Pipeline<State>,
}

impl Laser {
    pub(super) fn new(file: Arc<DiscFile>) -> Self {
        Self {
            pipeline: Pipeline::new(file.clone(), State::default()),
            file,
        }
    }

    /// Makes the next job start as on blank disc.
    pub(super) fn start(&self) {
        self.pipeline.then(|state, _| *state = State::default());
    }

    /// Makes the next job go on from what the disc has before `frame`.
    pub(super) fn resume(&self, frame: Frame) -> Result<()> {
        const LENGTH: usize = efm::frame_bytes(super::session::LINK_FRAME);
        let found = efm::state_after(
            &self
                .file
                .read(place(&self.file, frame) - LENGTH as u64, LENGTH)?,
        );
        self.pipeline.then(move |state, _| *state = found);
        Ok(())
    }

    pub(super) fn barrier(&self) {
        self.pipeline.then(|_, file| file.barrier());
    }

    /// Records `frames`, about a [`JOB`] at most, where the job before stopped.
    pub(super) fn record(
        &self,
        frames: Range<Frame>,
        ending: Ending,
        block: impl Fn(Unit, &mut RawSector) -> Subcode + Send + 'static,
    ) {
        let (start, end) = (frames.start, frames.end);
        let first = place(&self.file, start);
        let encode = move || {
            let (mut levels, mut exit) = (
                Stretch::reused(first, start.bytes_to(end)),
                State::default(),
            );
            encoder::encode(simd::level(), frames, block, &mut exit, &mut levels);
            (levels, exit)
        };
        let join =
            move |state: &mut State, (mut levels, exit): (Stretch, State), file: &DiscFile| {
                *state = efm::rejoin(&mut levels, exit, *state);
                match ending {
                    Ending::Open => {}
                    Ending::Meeting => efm::steer(&mut levels, *state),
                    Ending::Held(frame) => {
                        let mut held = Stretch::reused(place(file, frame), frame.bytes_to(end));
                        held.copy_from_slice(&levels[start.bytes_to(frame)..]);
                        levels.truncate(start.bytes_to(frame));
                        file.record(std::mem::replace(&mut levels, held));
                        file.barrier();
                    }
                }
                file.record(levels);
            };
        self.pipeline
            .submit(Units::between(start.unit(), end.unit() + 1), encode, join);
    }
}
