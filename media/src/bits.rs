//! Bits packed into bytes, the first in the most significant place.

/// Packs words of up to 32 bits into a byte vector.
#[derive(Default)]
pub(crate) struct BitWriter {
    bytes: Vec<u8>,
    waiting: u64,
    waiting_bits: u32,
}

impl BitWriter {
    pub(crate) fn with_capacity(bytes: usize) -> Self {
        Self {
            bytes: Vec::with_capacity(bytes),
            ..Self::default()
        }
    }

    /// Appends the low `count` bits of `word`, whose other bits are zero.
    #[inline]
    pub(crate) fn push(&mut self, word: u32, count: u32) {
        self.waiting = self.waiting << count | u64::from(word);
        self.waiting_bits += count;
        if self.waiting_bits >= 32 {
            self.waiting_bits -= 32;
            self.bytes
                .extend(((self.waiting >> self.waiting_bits) as u32).to_be_bytes());
        }
    }

    /// The bytes, with zeros to fill the last.
    pub(crate) fn finish(mut self) -> Vec<u8> {
        let rest = ((self.waiting << (32 - self.waiting_bits)) as u32).to_be_bytes();
        self.bytes
            .extend(&rest[..self.waiting_bits.div_ceil(8) as usize]);
        self.bytes
    }
}

/// The `count` bits (1 to 57) from bit `at`. Bits beyond the end are zero.
#[inline]
pub(crate) fn read_bits(bytes: &[u8], at: usize, count: u32) -> u64 {
    let rest = bytes.get(at / 8..).unwrap_or_default();
    let window = rest.first_chunk().copied().unwrap_or_else(|| {
        let mut window = [0; 8];
        window[..rest.len()].copy_from_slice(rest);
        window
    });
    u64::from_be_bytes(window) << (at % 8) >> (64 - count)
}

/// Turns code bits into levels, each ONE a change, starting from `level`. Returns the last level.
pub(crate) fn nrzi(bytes: &mut [u8], mut level: bool) -> bool {
    for byte in bytes {
        let mut sums = *byte;
        for shift in [1, 2, 4] {
            sums ^= sums >> shift;
        }
        *byte = if level { !sums } else { sums };
        level ^= sums & 1 == 1;
    }
    level
}

/// Turns levels back into code bits, given the level before them. Returns the last level.
#[cfg(test)]
pub(crate) fn un_nrzi(bytes: &mut [u8], mut level: bool) -> bool {
    for byte in bytes {
        let before = *byte >> 1 | u8::from(level) << 7;
        level = *byte & 1 == 1;
        *byte ^= before;
    }
    level
}

/// Swaps marks and spaces.
pub(crate) fn invert(levels: &mut [u8]) {
    for byte in levels {
        *byte = !*byte;
    }
}

/// The length of `bytes` without the zeros at their end.
pub(crate) fn marked_length(bytes: &[u8]) -> usize {
    // Whole chunks first: an OR without a branch is vectorised.
    let is_blank = |chunk: &&[u8]| chunk.iter().fold(0, |any, byte| any | byte) == 0;
    let blank: usize = bytes
        .rchunks(512)
        .take_while(is_blank)
        .map(<[u8]>::len)
        .sum();
    bytes[..bytes.len() - blank]
        .iter()
        .rposition(|&byte| byte != 0)
        .map_or(0, |last| last + 1)
}

/// The largest magnitude of the running digital sum value.
#[cfg(test)]
pub(crate) fn peak_dsv(levels: &[u8]) -> u32 {
    let steps = levels
        .iter()
        .flat_map(|byte| (0..8).rev().map(move |bit| byte >> bit & 1));
    let sums = steps.scan(0i32, |dsv, level| {
        *dsv += 2 * i32::from(level) - 1;
        Some(dsv.unsigned_abs())
    });
    sums.max().unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_come_back() {
        let words = [(0b101, 3), (0xDEAD_BEEF, 32), (0, 1), (0x1234, 14)];
        let mut writer = BitWriter::default();
        words
            .iter()
            .for_each(|&(word, count)| writer.push(word, count));
        let (bytes, mut at) = (writer.finish(), 0);
        assert_eq!(bytes.len(), 7);
        for (word, count) in words {
            assert_eq!(read_bits(&bytes, at, count), u64::from(word));
            at += count as usize;
        }
        assert_eq!(read_bits(&bytes, 100, 57), 0);
    }

    #[test]
    fn each_one_changes_the_level() {
        let mut bytes = [0x12, 0x04, 0x00, 0x11];
        assert!(nrzi(&mut bytes, false));
        assert_eq!(bytes, [0x1C, 0x07, 0xFF, 0xE1]);
        assert_eq!(peak_dsv(&bytes), 7);
        un_nrzi(&mut bytes, false);
        assert_eq!(bytes, [0x12, 0x04, 0x00, 0x11]);
    }

    #[test]
    fn trailing_zeros_are_left_out() {
        let mut bytes = [0; 2000];
        assert_eq!(marked_length(&bytes), 0);
        bytes[700] = 1;
        assert_eq!(marked_length(&bytes), 701);
    }
}
