//! The threads that answer reads, so that decoding holds up no other request.

use std::sync::Arc;
use std::{io, thread};

use burnfs_volume::Ino;
use crossbeam_channel::Sender;
use fuser::ReplyData;

use crate::served::Served;

/// They mostly wait for the medium's own workers, so a few are enough.
const THREADS: usize = 3;

pub(super) struct Read {
    pub(super) ino: Ino,
    pub(super) offset: u64,
    pub(super) size: u32,
    pub(super) reply: ReplyData,
}

/// The queue is bounded by the kernel, which has only so many requests under way.
pub(super) struct Readers(Sender<Read>);

impl Readers {
    pub(super) fn start(served: &Arc<Served>) -> io::Result<Self> {
        let (sender, reads) = crossbeam_channel::unbounded::<Read>();
        for _ in 0..THREADS {
            let (served, reads) = (served.clone(), reads.clone());
            thread::Builder::new().name("read".into()).spawn(move || {
                let mut buffer = Vec::new();
                for read in reads {
                    read.answer(&served, &mut buffer);
                }
            })?;
        }
        Ok(Self(sender))
    }

    pub(super) fn submit(&self, read: Read) {
        // A reply that is dropped says EIO.
        let _ = self.0.send(read);
    }
}

impl Read {
    fn answer(self, served: &Served, buffer: &mut Vec<u8>) {
        let size = self.size as usize;
        if buffer.len() < size {
            buffer.resize(size, 0);
        }
        // A short answer would mean the end of the file, so damage fails the whole request. The
        // kernel then asks page by page, and gets all that can be read.
        match served.run(|volume| volume.read(self.ino, self.offset, &mut buffer[..size])) {
            Ok(length) => self.reply.data(&buffer[..length]),
            Err(error) => {
                let request = format!("reading inode {}", self.ino.0);
                self.reply.error(served.refuse(&request, &error));
            }
        }
    }
}
