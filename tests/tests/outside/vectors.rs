//! The commands on channel bits and images that others made.

use burnfs_tests::Site;

#[test]
fn decode_reads_other_encoders_channel_bits() {
    let site = Site::new("dvd-r");
    for (kind, channel, user) in [
        ("dvd-r", "dvd/mixed.channel", "dvd/mixed.user"),
        ("dvd-r", "dvd/mixed.libdvd.channel", "dvd/mixed.user"),
        ("bd-r", "bd/mixed.rub", "bd/mixed.user"),
        ("bd-r", "bd/aa.rub", "bd/aa.user"),
        ("cd-r", "cd/packets.channel", "cd/packets.user"),
        ("cd-r", "cd/packets-rough.channel", "cd/packets.user"),
    ] {
        site.sh(&format!(
            "burnfs decode $SHARED/vectors/{channel} --media {kind} -o out --force
            cmp out $SHARED/vectors/{user}"
        ));
    }
    site.sh(
        "burnfs decode $SHARED/vectors/hdsd/page.image --media hdsd -o page
        cmp -n 96702 page $SHARED/vectors/hdsd/page.packet 0 32",
    );
}

#[test]
fn a_real_audio_capture_gives_its_samples() {
    let site = Site::new("cd-r");
    site.sh("burnfs decode $SHARED/vectors/cd/real-audio.channel --media cd-r -o audio.wav");
    let wav = std::fs::read(site.path("audio.wav")).unwrap();
    let samples = site.run("cat $SHARED/vectors/cd/real-audio.stream").stdout;
    assert!(wav.starts_with(b"RIFF") && samples.len() == 9096);
    assert!(wav.windows(samples.len()).any(|window| window == samples));
}

fn burn(site: &Site, image: &str) {
    site.sh(&format!(
        "rm -f disc; xz -dc $SHARED/vectors/udf/{image}.xz > image
        burnfs burn image disc --media $KIND"
    ));
}

#[test]
fn other_makers_images_list_as_in_linux() {
    let site = Site::new("bd-r");
    for image in ["udf-bdr-2.60-nero.img", "udf102.iso", "test-udf1.iso"] {
        burn(&site, image);
        site.sh("burnfs mount disc mnt; $SHARED/tools/kernel-udf-read --dir mnt > found; burnfs unmount mnt
            $SHARED/tools/kernel-udf-read image | diff - found");
    }
}

#[test]
fn images_that_cannot_be_mounted_say_why() {
    let site = Site::new("bd-r");
    for (image, cause) in [
        ("iso-rr-joliet.img", "ISO 9660"),
        ("udf-hdd-win7.img", "512"),
        ("udf-hdd-macosx-2.60-4096.img", "4096"),
    ] {
        burn(&site, image);
        assert!(
            site.says(1, "burnfs mount disc mnt", cause)
                .contains("--sectors")
        );
    }
}
