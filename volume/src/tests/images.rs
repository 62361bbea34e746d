//! Exported images, and other makers'.

use super::*;

on_all_media!(a_sector_image_holds_the_tree);

fn a_sector_image_holds_the_tree(kind: Kind) {
    let (memory, volume) = format_limited(kind, Some(6 << 20));
    volume.fill();
    volume.commit().unwrap();
    let before = volume.everything();
    volume.put("later", &noise(1, 9000));
    volume.commit().unwrap();
    let (bytes, exported) =
        image(|file| export_sectors(disc(&memory), When::Commit(2), file, &mut |_, _| {}));
    assert!(exported.unreadable.is_empty());
    let burned = open(&record(&bytes, Recording::AtOnce));
    assert!(burned.is_read_only() && burned.everything() == before);
}

#[test]
fn a_plain_image_holds_the_tree_and_comes_back_from_a_disc_unchanged() {
    let (_, volume) = format(Kind::CdR);
    volume.fill();
    let export = |include| image(|file| volume.export(file, include, &mut |_, _| {}));
    let (bytes, exported) = export(Include::Everything);
    assert_eq!((exported.special_files, exported.missing), (5, vec![]));
    let last_three =
        [257, 256, 0].map(|back| udf::tag::id(&bytes[bytes.len() - (back + 1) * 2048..]));
    assert_eq!(
        last_three,
        [udf::tag::FILE_SET, udf::tag::ANCHOR, udf::tag::ANCHOR].map(Some)
    );
    let burned = record(&bytes, Recording::AtOnce);
    assert!(open(&burned).everything() == volume.everything());
    assert!(
        image(|file| export_sectors(disc(&burned), When::Newest, file, &mut |_, _| {})).0 == bytes
    );

    let burned = open(&record(
        &export(Include::FilesAndDirectories).0,
        Recording::AtOnce,
    ));
    assert_eq!((burned.label(), burned.list(Ino::ROOT).len()), ("Test", 2));
}

#[test]
fn an_image_without_udf_is_named() {
    let mut bytes = noise(1, 400 * 2048);
    bytes[16 * 2048 + 1..][..5].copy_from_slice(b"CD001");
    let burned = record(&bytes, Recording::AtOnce);
    let error = Volume::open(disc(&burned), When::Newest).err().unwrap();
    assert!(matches!(error, Error::Unrecognized(text) if text.contains("ISO 9660")));
    assert!(
        image(|file| export_sectors(disc(&burned), When::Newest, file, &mut |_, _| {})).0 == bytes
    );
}
