//! Single pages under damage.

use fastrand::Rng;

use super::reference::bits;
use super::{decoded, encoded};
use crate::Unit;
use crate::hdsd::packet::USER_BYTES;
use crate::hdsd::page::{self, IMAGE_BYTES, Verdict};
use crate::hdsd::recovery::{SOFT_SCALE, from_soft};
use crate::simd::levels;
use crate::testing::random_bytes;

const UNIT: Unit = Unit(5);

fn page(seed: u64) -> (Vec<u8>, Vec<u8>) {
    let user = random_bytes(seed, USER_BYTES);
    (encoded(UNIT, &user), user)
}

/// Flips each pixel with a chance of `percent`, and counts the flips.
pub(super) fn flip(image: &mut [u8], percent: f32, seed: u64) -> u32 {
    let mut random = Rng::with_seed(!seed);
    let flips = (0..8 * image.len()).filter(|_| 100.0 * random.f32() < percent);
    flips
        .map(|pixel| image[pixel / 8] ^= 0x80 >> (pixel % 8))
        .count() as u32
}

/// Soft values of +1 and -1 under Gaussian noise of deviation `sigma`.
fn soften(image: &[u8], sigma: f32, seed: u64) -> Vec<i8> {
    let mut random = Rng::with_seed(!seed);
    let soft = |is_lit| {
        let noise = (-2.0 * (1.0 - random.f32()).ln()).sqrt()
            * (std::f32::consts::TAU * random.f32()).cos();
        let seen = if is_lit { -1.0 } else { 1.0 } + sigma * noise;
        ((SOFT_SCALE * 2.0 * seen.abs() / sigma.powi(2))
            .round()
            .max(1.0)
            * seen.signum()) as i8
    };
    bits(image).into_iter().map(soft).collect()
}

#[test]
fn eight_percent_of_flipped_pixels_are_corrected_and_counted() {
    for (seed, percent) in [(1, 0.001), (2, 1.0), (3, 8.0)] {
        let (mut image, user) = page(seed);
        let flips = flip(&mut image, percent, seed);
        let (reading, back) = decoded(UNIT, &image);
        assert_eq!(
            (reading.verdict, reading.pixel_errors),
            (Verdict::Corrected, flips)
        );
        assert!((reading.strain - percent / 8.8).abs() < 0.02, "{reading:?}");
        assert!(back == user);
        for level in levels() {
            page::examine(level, &image, &mut |other, _| assert_eq!(other, reading));
        }
    }
}

#[test]
fn plain_data_is_corrected_as_well() {
    for byte in [0x00, 0x55, 0xAA] {
        let user = vec![byte; USER_BYTES];
        let mut image = encoded(UNIT, &user);
        flip(&mut image, 8.0, byte.into());
        assert!(decoded(UNIT, &image).0.is_whole(), "{byte:02X}");
    }
}

#[test]
fn one_wrong_pixel_anywhere_is_noticed() {
    let (image, user) = page(4);
    // In a corner, the page sync, a sync pattern and the data.
    for at in [0, 55, 12 * 190 + 57, IMAGE_BYTES / 2, IMAGE_BYTES - 1] {
        let mut image = image.clone();
        image[at] ^= 4;
        let (reading, back) = decoded(UNIT, &image);
        assert_eq!(
            (reading.verdict, reading.pixel_errors),
            (Verdict::Corrected, 1)
        );
        assert!(back == user);
    }
}

#[test]
fn a_third_of_a_page_may_be_dark_lit_or_noise() {
    let third = IMAGE_BYTES / 3;
    for patch in [
        vec![0; third],
        vec![0xFF; third],
        random_bytes(6, third * 9 / 10),
    ] {
        let (mut image, user) = page(5);
        image[third + 77..][..patch.len()].copy_from_slice(&patch);
        let (reading, back) = decoded(UNIT, &image);
        assert!(back == user && reading.strain > 0.7, "{reading:?}");
    }
}

#[test]
fn blank_stray_and_lost_are_told_apart() {
    let verdict = |image: &[u8]| {
        let (reading, user) = decoded(UNIT, image);
        assert!(user.iter().all(|&byte| byte == 0));
        reading.verdict
    };
    let blank = vec![0; IMAGE_BYTES];
    assert_eq!(verdict(&blank), Verdict::Blank);
    for percent in [0.001, 10.0, 50.0] {
        let mut stray = blank.clone();
        flip(&mut stray, percent, 7);
        assert_eq!(verdict(&stray), Verdict::Stray);
    }
    let (mut image, _) = page(8);
    let mut torn = blank;
    torn[8192..16_384].copy_from_slice(&image[8192..16_384]);
    assert_eq!(verdict(&torn), Verdict::Lost);
    let flips = flip(&mut image, 12.0, 8);
    assert_eq!(verdict(&image), Verdict::Lost);
    assert!(decoded(UNIT, &image).0.pixel_errors.abs_diff(flips) < flips / 20);
}

#[test]
fn soft_values_recover_twelve_percent_of_errors() {
    let (image, _) = page(9);
    let reading = from_soft(&soften(&image, 0.852, 9));
    assert!(reading.image == image);
    assert!(reading.wrong_bits.unwrap() > 1_555_200 * 12 / 100);
    assert_eq!(from_soft(&soften(&image, 1.1, 9)).wrong_bits, None);
}

/// Prints the table in docs/hdsd.md.
#[test]
#[ignore = "a measurement"]
fn thresholds() {
    const PAGES: u64 = 20;
    let row = |name: String, survives: &dyn Fn(u64, Vec<u8>) -> bool| {
        let lost = (0..PAGES)
            .filter(|&seed| !survives(seed, page(seed).0))
            .count();
        println!("{name}: {lost} of {PAGES} pages lost");
        lost
    };
    for percent in [2.0, 4.0, 8.0, 8.5, 8.75, 9.0, 10.0] {
        let lost = row(format!("hard, {percent} %"), &|seed, mut image| {
            flip(&mut image, percent, seed);
            decoded(UNIT, &image).0.is_whole()
        });
        assert!(lost == 0 || percent > 8.0);
    }
    let sigmas = [0.5712, 0.7117, 0.7803, 0.8693, 0.8878, 0.9066];
    for (percent, sigma) in [4.0, 8.0, 10.0, 12.5, 13.0, 13.5].into_iter().zip(sigmas) {
        row(format!("soft, {percent} %"), &|seed, image| {
            from_soft(&soften(&image, sigma, seed)).image == image
        });
    }
    for rows in [550, 575] {
        row(format!("{rows} dark rows"), &|_, mut image| {
            image[190 * (760 - rows / 2)..][..190 * rows].fill(0);
            decoded(UNIT, &image).0.is_whole()
        });
    }
}
