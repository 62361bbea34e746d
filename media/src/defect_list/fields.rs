//! Big-endian fields at fixed offsets.

/// The bytes of a structure. The caller has checked that it is long enough.
pub(crate) trait Fields: AsRef<[u8]> + AsMut<[u8]> {
    fn u32_at(&self, at: usize) -> u32 {
        u32::from_be_bytes(std::array::from_fn(|index| self.as_ref()[at + index]))
    }

    fn u64_at(&self, at: usize) -> u64 {
        u64::from(self.u32_at(at)) << 32 | u64::from(self.u32_at(at + 4))
    }

    fn put(&mut self, at: usize, bytes: &[u8]) {
        self.as_mut()[at..at + bytes.len()].copy_from_slice(bytes);
    }

    fn put_u32(&mut self, at: usize, value: u32) {
        self.put(at, &value.to_be_bytes());
    }

    fn put_u64(&mut self, at: usize, value: u64) {
        self.put(at, &value.to_be_bytes());
    }
}

impl Fields for [u8] {}
