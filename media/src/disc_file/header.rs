//! The header: what a factory gives a blank. `docs/disc-file.md` has its bytes.

use super::map::BAND_BYTES;
use super::stretch::{PAGE, pages};
use crate::{Error, Kind, Result, Storage};

const MAGIC: &[u8; 16] = b"burnfs disc file";
const VERSION: u32 = 1;
/// Far enough apart that no 4 KiB touch both.
const COPIES: [u64; 2] = [0, 16_384];
/// Where the checksum of all before it lies, in this version and every later one.
const CHECKSUM: usize = 508;

pub(super) const CRC_32: crc::Crc<u32> = crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC);

#[derive(Clone, Copy)]
pub(super) struct Header {
    pub(super) kind: Kind,
    pub(super) id: [u8; 16],
}

impl Header {
    fn bytes(self) -> Vec<u8> {
        let medium = self.kind.medium();
        let mut bytes = MAGIC.to_vec();
        bytes.extend(VERSION.to_le_bytes());
        bytes.extend((BAND_BYTES as u32).to_le_bytes());
        bytes.extend((medium.unit_bytes() as u32).to_le_bytes());
        bytes.extend(medium.track().first.0.to_le_bytes());
        bytes.extend(self.id);
        bytes.extend(self.kind.name().as_bytes());
        bytes.resize(CHECKSUM, 0);
        bytes.extend(CRC_32.checksum(&bytes).to_le_bytes());
        bytes
    }

    /// Writes each copy that is not there.
    pub(super) fn write(self, storage: &dyn Storage) -> std::io::Result<()> {
        let (bytes, mut page) = (self.bytes(), pages(PAGE));
        for offset in COPIES {
            storage.read(offset, &mut page)?;
            if !page.starts_with(&bytes) {
                page[..bytes.len()].copy_from_slice(&bytes);
                storage.write(offset, &page)?;
            }
        }
        Ok(())
    }

    pub(super) fn read(storage: &dyn Storage) -> Result<Self> {
        let mut page = pages(PAGE);
        let mut failure = Error::Foreign;
        for offset in COPIES {
            let copy = storage.read(offset, &mut page).map_err(Error::from);
            match copy.and_then(|()| Self::parse(&page)) {
                Ok(header) => return Ok(header),
                Err(Error::Foreign) => {}
                Err(Error::Damaged(_)) if storage.length()? <= COPIES[1] => {
                    return Err(Error::CutShort);
                }
                Err(error) => failure = error,
            }
        }
        Err(failure)
    }

    fn parse(page: &[u8]) -> Result<Self> {
        if !page.starts_with(MAGIC) {
            return Err(Error::Foreign);
        }
        let version = u32::from_le_bytes(bytemuck::pod_read_unaligned(&page[16..20]));
        if version > VERSION {
            return Err(Error::NewerVersion(version));
        }
        let id = bytemuck::pod_read_unaligned(&page[32..48]);
        let mut headers = Kind::ALL.iter().map(|&kind| Self { kind, id });
        headers
            .find(|header| page.starts_with(&header.bytes()))
            .ok_or_else(|| {
                Error::Damaged(
                    "both copies of the disc file's header are damaged; use a backup".into(),
                )
            })
    }
}
