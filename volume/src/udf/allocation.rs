//! Allocation descriptors, and the blocks (AEDs) that hold those that an entry has no room for.

use super::{Address, BLOCK, Block, Fields, tag};

/// The most blocks in one extent.
pub const MAX_BLOCKS: u32 = (1 << 19) - 1;

const AED_HEADER: usize = 24;

/// What an allocation descriptor says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ad {
    /// So many bytes lie from there on.
    Recorded(Address, u32),
    /// So many bytes are zeros.
    Hole(u32),
    /// The list goes on in this AED.
    Continued(Address),
}

/// The form of a file's allocation descriptors.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Width {
    /// `short_ad`: within the entry's own partition.
    Short,
    /// `long_ad`: in any partition.
    Long,
}

impl Width {
    pub const fn bytes(self) -> usize {
        match self {
            Self::Short => 8,
            Self::Long => 16,
        }
    }

    /// The descriptors that one AED holds.
    pub const fn per_aed(self) -> usize {
        (BLOCK - AED_HEADER) / self.bytes()
    }

    pub fn encode(self, list: &[Ad]) -> Vec<u8> {
        let mut bytes = vec![0; list.len() * self.bytes()];
        for (ad, field) in list.iter().zip(bytes.chunks_mut(self.bytes())) {
            let (kind, length, address) = match *ad {
                Ad::Recorded(address, length) => (0, length, address),
                Ad::Hole(length) => (2, length, Address::default()),
                Ad::Continued(address) => (3, BLOCK as u32, address),
            };
            field.put_u32(0, kind << 30 | length);
            field.put_u32(4, address.block);
            if self == Self::Long {
                field.put_u16(8, address.partition);
            }
        }
        bytes
    }

    /// The descriptors in `bytes`, which lie in `partition`. An empty one ends the list.
    pub fn decode(self, bytes: &[u8], partition: u16) -> Vec<Ad> {
        let parse = |field: &[u8]| {
            let length = field.u32_at(0) & ((1 << 30) - 1);
            let address = match self {
                Self::Short => Address::new(partition, field.u32_at(4)),
                Self::Long => field.long_ad_at(0),
            };
            (length > 0).then_some(match field.u32_at(0) >> 30 {
                0 => Ad::Recorded(address, length),
                3 => Ad::Continued(address),
                _ => Ad::Hole(length),
            })
        };
        bytes.chunks_exact(self.bytes()).map_while(parse).collect()
    }

    /// The AED at `at`, for a list of at most [`per_aed`](Self::per_aed).
    pub fn encode_aed(self, list: &[Ad], at: Address) -> Block {
        let list = self.encode(list);
        let mut block = [0; BLOCK];
        block.put_u32(20, list.len() as u32);
        block.put(AED_HEADER, &list);
        tag::seal(
            &mut block[..AED_HEADER + list.len()],
            tag::ALLOCATION_EXTENT,
            at.block,
        );
        block
    }

    pub fn decode_aed(self, block: &Block, at: Address) -> Option<Vec<Ad>> {
        tag::id_at(block, at.block).filter(|&id| id == tag::ALLOCATION_EXTENT)?;
        let list = block[AED_HEADER..].get(..block.u32_at(20) as usize)?;
        Some(self.decode(list, at.partition))
    }
}
