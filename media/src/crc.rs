//! The error detection code that DVD-R and BD-R share.

use std::sync::LazyLock;

use crc_fast::{CrcParams, checksum_with_params};

/// The remainder of `bytes` by x^32 + x^31 + x^4 + 1: MSB first, from zero, not inverted.
pub(crate) fn dvd_edc(bytes: &[u8]) -> u32 {
    static EDC: LazyLock<CrcParams> =
        LazyLock::new(|| CrcParams::new("DVD-EDC", 32, 0x8000_0011, 0, false, 0, 0xB27C_E117));
    checksum_with_params(*EDC, bytes) as u32
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn known_answers() {
        assert_eq!(dvd_edc(b"123456789"), 0xB27C_E117);
        assert_eq!(dvd_edc(&[0x01; 2048]), 0xDF40_011F);
        assert_eq!(dvd_edc(&[0xFF; 2048]), 0x0AC0_F2B6);
    }
}
