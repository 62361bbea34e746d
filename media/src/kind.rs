//! The media and the kinds of blank that exist of each.

use std::fmt;
use std::str::FromStr;

use crate::{Error, Unit, Units};

/// A family of discs that share one channel format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Medium {
    /// DVD-R (ISO/IEC 20563).
    Dvd,
    /// Recordable Blu-ray Disc.
    Bd,
    /// The holographic data storage disk (ECMA-423).
    Hdsd,
    /// CD-R (ECMA-130 for the channel).
    Cd,
}

impl Medium {
    /// Bytes of channel bits in a unit.
    pub const fn unit_bytes(self) -> usize {
        match self {
            Self::Dvd => 77_376,
            Self::Bd => 120_267,
            Self::Hdsd => 288_800,
            Self::Cd => 7_203,
        }
    }

    /// The units that a disc file has a place for. Part of the file format.
    pub(crate) const fn track(self) -> Units {
        match self {
            Self::Dvd => Units::new(Unit(-0x3000), 0x2C000),
            Self::Bd => Units::new(Unit(-0x8000), 1 << 22),
            Self::Hdsd => Units::new(Unit(-4096), 12_600_000),
            Self::Cd => Units::new(Unit(-16_384), 400_000),
        }
    }
}

impl fmt::Display for Medium {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Dvd => "DVD-R",
            Self::Bd => "BD-R",
            Self::Hdsd => "HDSD",
            Self::Cd => "CD-R",
        })
    }
}

macro_rules! kinds {
    ($($kind:ident: $name:literal, $medium:ident, $description:literal;)*) => {
        /// A kind of blank disc. It parses from its name, in any letter case.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Kind {
            $(#[doc = $description] $kind,)*
        }

        impl Kind {
            /// Every kind, the commonest of each medium first.
            pub const ALL: &[Self] = &[$(Self::$kind),*];

            /// The name that commands take and the disc file's header holds.
            pub const fn name(self) -> &'static str {
                match self { $(Self::$kind => $name,)* }
            }

            /// The medium that the kind belongs to.
            pub const fn medium(self) -> Medium {
                match self { $(Self::$kind => Medium::$medium,)* }
            }

            /// What the wrapper of such a blank would say.
            pub const fn description(self) -> &'static str {
                match self { $(Self::$kind => $description,)* }
            }
        }
    };
}

kinds! {
    DvdR: "dvd-r", Dvd, "DVD-R, 4.7 GB";
    DvdR395: "dvd-r-3.95", Dvd, "DVD-R, 3.95 GB";
    DvdR146: "dvd-r-1.46", Dvd, "DVD-R, 1.46 GB, 80 mm";
    DvdR123: "dvd-r-1.23", Dvd, "DVD-R, 1.23 GB, 80 mm";
    BdR: "bd-r", Bd, "BD-R, 25 GB";
    BdR50: "bd-r-50", Bd, "BD-R, 50 GB, two layers";
    BdR100: "bd-r-100", Bd, "BD-R, 100 GB, three layers";
    BdR128: "bd-r-128", Bd, "BD-R, 128 GB, four layers";
    BdR78: "bd-r-7.8", Bd, "BD-R, 7.8 GB, 80 mm";
    BdR156: "bd-r-15.6", Bd, "BD-R, 15.6 GB, 80 mm, two layers";
    Hdsd: "hdsd", Hdsd, "Holographic disk, 1.1 TB";
    CdR: "cd-r", Cd, "CD-R, 80 minutes, 737 MB";
    CdR74: "cd-r-74", Cd, "CD-R, 74 minutes, 688 MB";
    CdR21: "cd-r-21", Cd, "CD-R, 21 minutes, 198 MB, 80 mm";
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Kind {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let named = |kind: &&Self| kind.name().eq_ignore_ascii_case(text.trim());
        Self::ALL.iter().find(named).copied().ok_or_else(|| {
            let names: Vec<_> = Self::ALL.iter().map(|kind| kind.name()).collect();
            let names = names.join(", ");
            Error::Invalid(format!(
                "no kind of disc is named {text:?}; choose from {names}"
            ))
        })
    }
}
