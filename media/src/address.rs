//! Where things lie on a disc.

use std::fmt;
use std::ops::{Add, Sub};

/// User bytes in a logical sector, on every medium.
pub const SECTOR_BYTES: usize = 2048;

/// A logical sector number: the address that a drive shows its host.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Lsn(pub u32);

/// A physical sector number, as DVD-R and BD-R record it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Psn(pub u32);

/// What is encoded as a whole: an ECC block, a recording unit block, a page or a section.
///
/// Units count from the start of the data zone, so the lead-in's are negative.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Unit(pub i32);

/// The time between two commits of a disc with logical overwrite. The first is 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Epoch(pub u64);

// Addresses come from untrusted discs. Saturating keeps a bad one out of range, where a wrapped
// one could land on real data.
macro_rules! address_arithmetic {
    ($address:ident, $add:ident) => {
        impl Add<u32> for $address {
            type Output = Self;
            fn add(self, count: u32) -> Self {
                Self(self.0.$add(count))
            }
        }

        /// The distance from `earlier`, or zero if that lies further on.
        impl Sub for $address {
            type Output = u32;
            fn sub(self, earlier: Self) -> u32 {
                self.0.max(earlier.0).abs_diff(earlier.0)
            }
        }
    };
}
address_arithmetic!(Lsn, saturating_add);
address_arithmetic!(Psn, saturating_add);
address_arithmetic!(Unit, saturating_add_unsigned);

impl fmt::Display for Lsn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Display for Psn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:06X}", self.0)
    }
}

impl fmt::Display for Unit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

macro_rules! run {
    ($(#[$doc:meta])* $run:ident of $address:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $run {
            /// Where the run starts.
            pub first: $address,
            /// How long it is.
            pub count: u32,
        }

        impl $run {
            /// The run of `count` from `first`.
            pub const fn new(first: $address, count: u32) -> Self {
                Self { first, count }
            }

            /// The run from `first` up to `end`, which it leaves out.
            pub fn between(first: $address, end: $address) -> Self {
                Self::new(first, end - first)
            }

            /// The first address after the run.
            pub fn end(self) -> $address {
                self.first + self.count
            }

            /// Whether `address` lies in the run.
            pub fn contains(self, address: $address) -> bool {
                self.first <= address && address < self.end()
            }

            /// What the two runs share, if anything.
            pub fn overlap(self, other: Self) -> Option<Self> {
                let run = Self::between(self.first.max(other.first), self.end().min(other.end()));
                (run.count > 0).then_some(run)
            }

            /// Each address in turn.
            pub fn iter(self) -> impl DoubleEndedIterator<Item = $address> + ExactSizeIterator {
                (0..self.count).map(move |index| self.first + index)
            }

            /// The run in pieces of at most `most`.
            pub fn chunks(self, most: u32) -> impl DoubleEndedIterator<Item = Self> {
                (0..self.count)
                    .step_by(most.max(1) as usize)
                    .map(move |done| Self::new(self.first + done, most.min(self.count - done)))
            }
        }
    };
}
run!(
    /// A run of logical sectors.
    Extent of Lsn
);
run!(
    /// A run of units.
    Units of Unit
);
