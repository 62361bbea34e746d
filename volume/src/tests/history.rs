//! Earlier commits, and sessions.

use super::*;

on_all_media!(every_commit_opens_again);

fn every_commit_opens_again(kind: Kind) {
    let (memory, volume) = format(kind);
    let mut trees = vec![volume.everything()];
    let folder = volume.make("folder", NewFile::Directory);
    let file = volume.put("folder/file", &noise(1, 9000));
    let changes: [&dyn Fn(); 4] = [
        &|| {},
        &|| assert_eq!(volume.write(file, 10, b"new").unwrap(), 3),
        &|| assert_ne!(volume.put("other", b""), file),
        &|| volume.unlink(folder, name("file")).unwrap(),
    ];
    for change in changes {
        change();
        volume.commit().unwrap();
        trees.push(volume.everything());
    }
    let history = volume.history().unwrap();
    let counts: Vec<_> = history
        .iter()
        .map(|c| (c.number, c.added, c.modified, c.removed, c.written))
        .collect();
    assert_eq!(
        counts,
        [
            (1, 0, 0, 0, 0),
            (2, 2, 0, 0, 9000),
            (3, 0, 1, 0, 3),
            (4, 1, 0, 0, 0),
            (5, 0, 0, 1, 0)
        ]
    );
    assert_eq!(
        history[2].changes,
        [(Change::Modified, "folder/file".into())]
    );
    let versions = volume.versions(Path::new("folder/file")).unwrap();
    let versions: Vec<_> = versions
        .iter()
        .map(|version| (version.commit.number, version.change))
        .collect();
    assert_eq!(
        versions,
        [
            (2, Change::Added),
            (3, Change::Modified),
            (5, Change::Removed)
        ]
    );

    for (commit, tree) in history.iter().zip(trees) {
        for when in [When::Commit(commit.number), When::Time(commit.time)] {
            let then = Volume::open(disc(&memory), when).unwrap();
            assert!(then.is_read_only() && then.everything() == tree, "{when:?}");
        }
    }
    for when in [
        When::Commit(0),
        When::Commit(6),
        When::Time(std::time::UNIX_EPOCH),
    ] {
        assert!(matches!(
            Volume::open(disc(&memory), when),
            Err(Error::NoSuchCommit(_))
        ));
    }
}

#[test]
fn a_later_session_goes_on_from_the_one_before() {
    for kind in [Kind::CdR, Kind::BdR] {
        let (memory, mut volume) = format_limited(kind, Some(8 << 20));
        for session in 0..2 {
            volume.put(&session.to_string(), &noise(session, 5000));
            volume.finalize(Closing::Session, &mut |_, _| {}).unwrap();
            volume = open(&memory);
        }
        volume.put("last", b"x");
        let volume = reopen(&memory, volume);
        assert_eq!(
            (
                volume.list(Ino::ROOT).len(),
                volume.history().unwrap().len()
            ),
            (3, 4)
        );
        assert_eq!(volume.bytes(volume.ino("0")), noise(0, 5000));
    }
}

#[test]
fn hdsd_refuses_a_session_before_recording_anything() {
    let (memory, volume) = format(Kind::Hdsd);
    let steps = memory.steps();
    assert!(volume.finalize(Closing::Session, &mut |_, _| {}).is_err());
    assert_eq!(memory.steps(), steps);
}
