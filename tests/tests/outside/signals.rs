//! Signals that another program has changed.

use burnfs_tests::{Site, on_media};

on_media!([dvd "dvd-r", bd "bd-r", dense_bd "bd-r-100", cd "cd-r"] sox_may_resample_and_scale);

fn sox_may_resample_and_scale(site: &Site) {
    let data = site.random_file("data", 20_000);
    site.mount();
    site.sh("cp data mnt/; burnfs unmount mnt
        burnfs signal disc --kind rf --file data --snr 18 --drift 1 -o rf.wav
        rate=$(($(od -An -tu4 -j24 -N4 rf.wav) * 61 / 100))
        sox -R rf.wav -b 24 changed.wav vol -0.3 dcshift 0.2 rate $rate
        burnfs decode changed.wav --media $KIND -o back");
    let back = std::fs::read(site.path("back")).unwrap();
    assert!(back.windows(data.len()).any(|window| window == data));
}
