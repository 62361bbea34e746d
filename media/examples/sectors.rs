//! Records some sectors on an emulated DVD-R, scratches it, and reads them back in two ways.

use std::fs::File;

use burnfs_media::{Access, Disc, Kind, Recording, SECTOR_BYTES, Wear, damage, decode};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("sectors.dvd");
    let sectors = b"Write once, read".repeat(512 * SECTOR_BYTES / 16);

    let disc = Disc::create(File::create_new(&path)?, Kind::DvdR, Recording::Sequential)?;
    let extent = disc.append(&sectors)?;
    // Only spoiled units in the blank would make it take fewer.
    assert_eq!(extent.count, 512);
    disc.commit()?;
    disc.eject()?;
    drop(disc);

    let scratch = Wear {
        scratch_mm: Some(2.0),
        ..Wear::default()
    };
    damage(&path, &scratch, &mut |_done, _total| {})?;

    let disc = Disc::open(&path, Access::Read)?;
    let mut read = vec![0; sectors.len()];
    disc.read(extent.first, &mut read)?;
    assert!(read == sectors);
    println!("{} sectors read back through a 2 mm scratch", extent.count);

    // Channel bits also decode with no disc around them.
    let mut bits = Vec::new();
    for units in disc.units_holding(extent) {
        disc.dump(units, "channel", &mut bits)?;
    }
    let decoded = decode(disc.kind(), &mut &bits[..], &mut std::io::sink())?;
    println!(
        "{} ECC blocks: {} corrected, {} lost",
        decoded.units, decoded.corrected_units, decoded.lost_units
    );
    Ok(())
}
