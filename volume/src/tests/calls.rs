//! What each call does, and what it refuses.

use std::collections::HashSet;

use super::*;

on_all_media!(
    everything_survives_reopening_and_finalizing,
    a_failed_commit_can_be_made_again
);

fn everything_survives_reopening_and_finalizing(kind: Kind) {
    let (memory, volume) = format(kind);
    volume.fill();
    let (before, pieces) = (
        volume.everything(),
        volume.attributes(volume.ino("pieces")).unwrap(),
    );
    let volume = reopen(&memory, volume);
    assert_eq!(volume.everything(), before);
    assert_eq!(
        volume.resolve(Path::new("/folder/../pieces")).unwrap(),
        pieces
    );
    assert_eq!(volume.read_link(volume.ino("link1")).unwrap(), "a//b/");
    assert_eq!((volume.label(), volume.last_commit().number), ("Test", 2));
    let steps = memory.steps();
    volume.eject().unwrap();
    assert!(memory.steps() <= steps + 1, "reading recorded something");
    assert_sound(&memory);

    volume.finalize(Closing::Disc, &mut |_, _| {}).unwrap();
    let volume = open(&memory);
    assert_eq!(volume.notices(), []);
    assert!(matches!(
        volume.try_make("more", NewFile::File),
        Err(Error::ReadOnly)
    ));
    assert_eq!(
        (volume.everything(), volume.history().unwrap().len()),
        (before, 2)
    );
}

fn a_failed_commit_can_be_made_again(kind: Kind) {
    let (memory, volume) = format(kind);
    volume.fill();
    let before = volume.everything();
    memory.set_full(true);
    for _ in 0..2 {
        assert!(matches!(volume.commit(), Err(Error::Disc(_))));
        assert!(volume.dirty_since().is_some());
    }
    memory.set_full(false);
    volume.commit().unwrap();
    assert_eq!(volume.dirty_since(), None);
    assert_eq!(reopen(&memory, volume).everything(), before);
}

#[test]
fn calls_refuse_what_posix_refuses() {
    let (_, volume) = format(Kind::CdR);
    let (root, outer) = (Ino::ROOT, volume.make("outer", NewFile::Directory));
    let (inner, file) = (
        volume.make("outer/inner", NewFile::Directory),
        volume.put("file", b"x"),
    );
    let rename =
        |from, directory, to, how| volume.rename((root, name(from)), (directory, name(to)), how);
    let xattr = |text, bytes, how| volume.set_xattr(file, name(text), &vec![0; bytes], how);
    let refusals = [
        (volume.try_make("file", NewFile::Fifo).map(drop), "Exists"),
        (
            volume.try_make("file/x", NewFile::Fifo).map(drop),
            "NotDirectory",
        ),
        (
            volume.try_make(&"n".repeat(256), NewFile::Fifo).map(drop),
            "NameTooLong",
        ),
        (volume.try_make("..", NewFile::Fifo).map(drop), "Invalid"),
        (
            volume
                .try_make("link", NewFile::Symlink(name("")))
                .map(drop),
            "Invalid",
        ),
        (volume.unlink(root, name("outer")), "IsDirectory"),
        (volume.unlink(root, name("none")), "NotFound"),
        (volume.remove_directory(root, name("outer")), "NotEmpty"),
        (volume.remove_directory(root, name("file")), "NotDirectory"),
        (
            volume.link(outer, root, name("again")).map(drop),
            "NotPermitted",
        ),
        (rename("outer", inner, "in", Rename::Replace), "Invalid"),
        (
            rename("file", root, "outer", Rename::Replace),
            "IsDirectory",
        ),
        (rename("file", root, "outer", Rename::NoReplace), "Exists"),
        (rename("file", root, "none", Rename::Exchange), "NotFound"),
        (volume.write(file, 1 << 42, b"x").map(drop), "TooLarge"),
        (volume.write(outer, 0, b"x").map(drop), "IsDirectory"),
        (volume.attributes(Ino(0)).map(drop), "NotFound"),
        (
            xattr("system.posix_acl_access", 1, SetXattr::Any),
            "XattrNamespace",
        ),
        (xattr("user.a", 1, SetXattr::Replace), "NoXattr"),
        (xattr("user.a", 200_000, SetXattr::Any), "Full"),
    ];
    for (index, (result, expected)) in refusals.into_iter().enumerate() {
        assert!(
            format!("{:?}", result.unwrap_err()).starts_with(expected),
            "refusal {index}"
        );
    }
}

#[test]
fn directories_keep_their_links_parents_and_groups() {
    let (memory, volume) = format(Kind::CdR);
    let owner = Owner { uid: 1, gid: 2 };
    let shared = volume
        .create(Ino::ROOT, name("shared"), NewFile::Directory, 0o2775, owner)
        .unwrap()
        .ino;
    let inner = volume
        .attributes(volume.make("shared/inner", NewFile::Directory))
        .unwrap();
    assert_eq!((inner.owner.gid, inner.mode), (2, 0o2640));
    let file = volume.put("file", b"x");
    volume
        .rename(
            (shared, name("inner")),
            (Ino::ROOT, name("file")),
            Rename::Exchange,
        )
        .unwrap();

    let volume = reopen(&memory, volume);
    assert_eq!(volume.lookup(inner.ino, name("..")).unwrap().ino, Ino::ROOT);
    assert_eq!(
        (volume.ino("file"), volume.ino("shared/inner")),
        (inner.ino, file)
    );
    assert_eq!(
        [Ino::ROOT, shared].map(|ino| volume.attributes(ino).unwrap().links),
        [4, 2]
    );
}

#[test]
fn a_file_without_a_name_lives_until_it_is_forgotten() {
    let (memory, volume) = format(Kind::BdR);
    let file = volume.put("file", &noise(1, 5000));
    volume.retain(file);
    volume.commit().unwrap();
    volume.unlink(Ino::ROOT, name("file")).unwrap();
    volume.write(file, 5000, b"more").unwrap();
    volume.commit().unwrap();
    assert_eq!(
        volume.bytes(file),
        [noise(1, 5000), b"more".to_vec()].concat()
    );
    assert_eq!(
        (volume.attributes(file).unwrap().links, volume.dirty_since()),
        (0, None)
    );
    volume.forget(file, 1);
    assert!(matches!(volume.attributes(file), Err(Error::NotFound)));
    assert!(reopen(&memory, volume).list(Ino::ROOT).is_empty());
}

#[test]
fn a_listing_sees_each_name_once_while_names_come_and_go() {
    let (memory, mut volume) = format(Kind::CdR);
    for index in 0..300 {
        volume.make(&format!("old {index}"), NewFile::Fifo);
    }
    let (mut cookie, mut seen) = (0, HashSet::new());
    while let [.., last] = &volume.read_directory(Ino::ROOT, cookie, 70).unwrap()[..] {
        for entry in volume.read_directory(Ino::ROOT, cookie, 70).unwrap() {
            assert!(entry.kind == FileType::Fifo && seen.insert(entry.name.clone()));
            volume.unlink(Ino::ROOT, &entry.name).unwrap();
        }
        if cookie == 0 {
            volume.make("new", NewFile::Fifo);
        }
        cookie = last.cookie;
        volume = reopen(&memory, volume);
    }
    assert_eq!((seen.len(), volume.list(Ino::ROOT).len()), (301, 0));
}

#[test]
fn holes_take_no_room_however_long() {
    let (memory, volume) = format(Kind::CdR);
    let (file, far) = (volume.put("file", b"start"), 3 << 40);
    volume.write(file, far + 1, b"end").unwrap();
    volume.truncate(file, 1 << 42).unwrap();
    let volume = reopen(&memory, volume);
    assert_eq!(volume.attributes(file).unwrap().stored, 4096);
    assert_eq!(volume.seek_hole(file, 1).unwrap(), Some(2048));
    assert_eq!(volume.seek_data(file, 2048).unwrap(), Some(far));
    assert_eq!(volume.seek_data(file, far + 2048).unwrap(), None);
    assert_eq!(volume.seek_hole(file, 1 << 42).unwrap(), None);
    let mut bytes = [1; 6];
    volume.read(file, far - 1, &mut bytes).unwrap();
    assert_eq!(&bytes, b"\0\0end\0");
}

#[test]
fn writers_readers_and_commits_run_side_by_side() {
    let (memory, volume) = format(Kind::DvdR);
    let copy = |seed: u64| {
        let (file, bytes) = (
            volume.make(&seed.to_string(), NewFile::File),
            noise(seed, 300_000),
        );
        for (index, part) in bytes.chunks(30_000).enumerate() {
            volume.write(file, index as u64 * 30_000, part).unwrap();
            assert_eq!(volume.bytes(file), bytes[..(index + 1) * 30_000]);
            if index % 4 == 0 {
                volume.commit().unwrap();
            }
        }
    };
    std::thread::scope(|scope| (0..4).for_each(|seed| drop(scope.spawn(move || copy(seed)))));
    let before = volume.everything();
    assert_eq!(reopen(&memory, volume).everything(), before);
}
