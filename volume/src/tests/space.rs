//! What things cost, and what a full disc does.

use super::*;

on_all_media!(
    the_free_size_fits,
    a_full_disc_keeps_what_it_accepted,
    a_small_commit_is_small
);

fn the_free_size_fits(kind: Kind) {
    let (memory, volume) = format_limited(kind, Some(8 << 20));
    let bytes = noise(1, volume.space().free as usize);
    assert!(bytes.len() > 4 << 20, "{:?}", volume.space());
    let file = volume.make("file", NewFile::File);
    for (index, part) in bytes.chunks(bytes.len() / 3 + 1).enumerate() {
        let offset = index * (bytes.len() / 3 + 1);
        assert_eq!(volume.write(file, offset as u64, part).unwrap(), part.len());
        volume.commit().unwrap();
    }
    assert!(reopen(&memory, volume).bytes(file) == bytes);
}

fn a_full_disc_keeps_what_it_accepted(kind: Kind) {
    let (memory, volume) = format_limited(kind, Some(5 << 20));
    let big = volume.make("big", NewFile::File);
    // More files than the first metadata extent holds.
    for index in 0..200 {
        volume.put(&index.to_string(), &noise(index, 100));
    }
    let (bytes, mut written) = (noise(0, 5 << 20), 0);
    while let Ok(length) = volume.write(big, written as u64, &bytes[written..][..100_001]) {
        written += length;
    }
    assert!(written > 1 << 20 && volume.bytes(big) == bytes[..written]);
    assert!(matches!(
        volume.try_make("more", NewFile::File),
        Err(Error::Full(_))
    ));
    assert_eq!(volume.space().free, 0);
    let before = volume.everything();
    let volume = reopen(&memory, volume);
    assert!(volume.everything() == before && volume.disc().recorded_end().0 <= 5 << 9);
    volume.unlink(Ino::ROOT, name("big")).unwrap();
    volume.finalize(Closing::Disc, &mut |_, _| {}).unwrap();
    assert_eq!(open(&memory).list(Ino::ROOT).len(), 200);
}

fn a_small_commit_is_small(kind: Kind) {
    let (_, volume) = format(kind);
    let units = || volume.disc().status().unwrap().recorded_units;
    for index in 0..1500 {
        volume.make(&format!("old {index}"), NewFile::File);
    }
    volume.commit().unwrap();
    let before = units();
    for index in 0..10 {
        volume.put(&index.to_string(), &noise(index, 3000));
        volume.commit().unwrap();
    }
    let most = if kind.medium() == burnfs_media::Medium::Cd {
        17
    } else {
        5
    };
    assert!(units() - before <= 10 * most, "{} units", units() - before);
}

#[test]
fn short_appends_share_sectors() {
    let (_, volume) = format(Kind::CdR);
    let (log, used) = (volume.make("log", NewFile::File), volume.space().used);
    for line in 0..2048 {
        volume.write(log, line * 100, &[b'x'; 100]).unwrap();
        volume.flush(log).unwrap();
    }
    assert!(volume.space().used - used <= 102 * 2048);
}

#[test]
fn formatting_refuses_what_does_not_fit() {
    let formats = [
        ("x".repeat(127), None),
        (String::new(), Some(1000)),
        (String::new(), Some(1 << 40)),
    ];
    for (label, capacity) in formats {
        let disc = Disc::create_on(Memory::default(), Kind::CdR, Recording::Sequential).unwrap();
        let format = Format {
            label,
            capacity,
            ..Format::default()
        };
        assert!(matches!(
            Volume::format(disc, &format),
            Err(Error::Invalid(_))
        ));
    }
}
