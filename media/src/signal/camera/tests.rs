use super::*;
use crate::Unit;
use crate::hdsd::layout::SIDE;
use crate::hdsd::packet::USER_BYTES;
use crate::hdsd::page::{self, IMAGE_BYTES};
use crate::testing::random_bytes;

fn page_of(user: &[u8]) -> Vec<u8> {
    let mut image = vec![0; IMAGE_BYTES];
    page::encode(Unit(3), [user], &mut image);
    image
}

fn drawn(width: u32, height: u32, grey: impl Fn(Point) -> f32) -> Picture {
    let places = (0..height).flat_map(|y| (0..width).map(move |x| [x as f32, y as f32]));
    Picture {
        width,
        height,
        pixels: places.map(|place| grey(place).round() as u8).collect(),
    }
}

/// The raw errors in percent, if `picture` gives `image` back.
fn raw_errors(picture: &Picture, image: &[u8]) -> Option<f32> {
    let page = read(picture)?;
    let wrong_bits = page.wrong_bits?;
    assert!(page.pixels == image);
    Some(100.0 * wrong_bits as f32 / Page::CODE_BITS as f32)
}

#[test]
fn ten_percent_of_raw_errors_are_corrected_also_after_rescaling() {
    let image = page_of(&random_bytes(1, USER_BYTES));
    let picture = photograph(&image, 0.2, 1);
    assert!(raw_errors(&picture, &image).unwrap() > 10.0);
    // Stretched one way and squeezed the other, cropped a little, and with less contrast.
    let rescaled = drawn(3000, 2150, |[x, y]| {
        40.0 + 0.6 * picture.at([0.79 * x + 20.0, 1.11 * y])
    });
    assert!(raw_errors(&rescaled, &image).unwrap() > 10.0);
}

#[test]
fn the_darkest_and_brightest_pages_are_found() {
    for byte in [0x55, 0xAA] {
        let image = page_of(&[byte; USER_BYTES]);
        assert!(raw_errors(&photograph(&image, 20.0, byte.into()), &image).unwrap() < 0.01);
    }
}

#[test]
fn a_picture_of_the_bare_pixels_is_read() {
    let image = page_of(&random_bytes(2, USER_BYTES));
    let pixel = |[x, y]: Point| crate::bits::read_bits(&image, y as usize * SIDE + x as usize, 1);
    let picture = drawn(SIDE as u32, SIDE as u32, |place| {
        255.0 * pixel(place) as f32
    });
    assert_eq!(raw_errors(&picture, &image), Some(0.0));
}

#[test]
fn a_turned_picture_with_a_blot_on_a_mark_sync_is_read() {
    let image = page_of(&random_bytes(3, USER_BYTES));
    let picture = photograph(&image, 12.0, 3);
    let (sine, cosine) = 1.5f32.to_radians().sin_cos();
    let turned = drawn(2400, 2400, |[x, y]| {
        let (x, y) = (x - 1200.0, y - 1200.0);
        let grey = picture.at([
            1200.0 + cosine * x + sine * y,
            1200.0 - sine * x + cosine * y,
        ]);
        if x.hypot(y) < 300.0 { 60.0 } else { grey }
    });
    assert!(raw_errors(&turned, &image).unwrap() > 2.0);
}

#[test]
fn too_much_noise_fails_and_other_pictures_show_no_page() {
    let image = page_of(&random_bytes(4, USER_BYTES));
    assert_eq!(read(&photograph(&image, -3.0, 4)).unwrap().wrong_bits, None);
    let of = |width, height, pixels| {
        read(&Picture {
            width,
            height,
            pixels,
        })
    };
    assert!(of(800, 900, random_bytes(5, 720_000)).is_none());
    assert!(of(800, 900, vec![0; 720_000]).is_none());
    assert!(of(800, 900, vec![9; 5]).is_none());
    assert!(of(0, 0, Vec::new()).is_none());
}

/// Prints the table in docs/hdsd.md.
#[test]
#[ignore = "a measurement"]
fn thresholds() {
    for snr in [20.0, 10.0, 6.0, 3.0, 0.0, -0.5, -1.0, -1.5] {
        let trial = |seed| {
            let image = page_of(&random_bytes(seed, USER_BYTES));
            raw_errors(&photograph(&image, snr, seed), &image)
        };
        let errors: Vec<f32> = (0..4).filter_map(trial).collect();
        let mean = errors.iter().sum::<f32>() / errors.len() as f32;
        println!(
            "{snr} dB: {} of 4 pages lost, {mean:.3} % raw errors",
            4 - errors.len()
        );
        assert!(errors.len() == 4 || snr < 0.0);
    }
}
