//! A stream of samples.

use crate::Result;

/// A signal of one channel, in pieces. Full scale is 1.
pub struct Waveform<'a> {
    sample_rate: u32,
    pieces: Box<dyn Iterator<Item = Result<Vec<f32>>> + 'a>,
}

impl<'a> Waveform<'a> {
    /// The waveform that `pieces` make up, at `sample_rate` samples a second.
    pub fn new(sample_rate: u32, pieces: impl Iterator<Item = Result<Vec<f32>>> + 'a) -> Self {
        Self {
            sample_rate,
            pieces: Box::new(pieces.fuse()),
        }
    }

    /// Samples a second, at the medium's basic speed.
    pub fn sample_rate(&self) -> u32 {
        self.sample_rate
    }

    /// The first `count` samples or a few more, which stay in the waveform.
    pub(super) fn peek(&mut self, count: usize) -> Result<Vec<f32>> {
        let mut head = Vec::new();
        while head.len() < count {
            let Some(piece) = self.next() else { break };
            head.extend(piece?);
        }
        let rest = std::mem::replace(&mut self.pieces, Box::new(std::iter::empty()));
        self.pieces = Box::new(std::iter::once(Ok(head.clone())).chain(rest));
        Ok(head)
    }

    /// The waveform after `change` has been at each piece.
    pub(super) fn changed(self, mut change: impl FnMut(&mut [f32]) + 'a) -> Self {
        let pieces = self.pieces.map(move |piece| {
            let mut piece = piece?;
            change(&mut piece);
            Ok(piece)
        });
        Self::new(self.sample_rate, pieces)
    }
}

impl Iterator for Waveform<'_> {
    type Item = Result<Vec<f32>>;

    fn next(&mut self) -> Option<Self::Item> {
        self.pieces.next()
    }
}
