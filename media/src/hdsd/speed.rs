//! Times each stage of the channel.

use super::chapter::Parity;
use super::ldpc::{self, Doubled, min_sum};
use super::network::shape::{INFORMATION, OCTAGON_BYTES};
use super::network::{self, ABREAST, Frame};
use super::packet::{self, PACKET_BYTES, PageNumber, USER_BYTES};
use super::page::{self, BATCH_PAGES, IMAGE_BYTES};
use super::{bch, image};
use crate::bench::Bench;
use crate::vectorised::vectorised;
use crate::{Unit, Units, simd};

const PAGES: usize = BATCH_PAGES as usize;

pub(crate) fn run(bench: &mut Bench) {
    let mut random = fastrand::Rng::with_seed(1);
    let mut users = vec![0; PAGES * USER_BYTES];
    random.fill(&mut users);
    let mut parity = Parity::new();
    bench.stage("chapter parity", users.len(), || {
        parity.add(
            Units::new(Unit(0), BATCH_PAGES)
                .iter()
                .zip(users.chunks(USER_BYTES)),
        );
    });
    stages(bench, &users[..USER_BYTES], &mut random);

    let mut images = vec![0; PAGES * IMAGE_BYTES];
    page::encode(Unit(0), users.chunks(USER_BYTES), &mut images);
    for (name, pages) in [("", PAGES), (", one page", 1)] {
        let (users, images) = (
            &mut users[..pages * USER_BYTES],
            &mut images[..pages * IMAGE_BYTES],
        );
        bench.stage(&format!("encode{name}"), users.len(), || {
            page::encode(Unit(0), users.chunks(USER_BYTES), images);
        });
        bench.stage(&format!("decode{name}"), users.len(), || {
            page::decode(Unit(0), images, users.chunks_mut(USER_BYTES))
        });
    }
    for percent in [0.1, 4.0, 8.0] {
        let image = flipped(&images[..IMAGE_BYTES], percent, &mut random);
        bench.stage(&format!("decode, {percent} % flipped"), USER_BYTES, || {
            page::decode(Unit(0), &image, [&mut users[..USER_BYTES]])
        });
    }
}

fn stages(bench: &mut Bench, user: &[u8], random: &mut fastrand::Rng) {
    let level = simd::level();
    let (mut xored, mut doubled) = (vec![0; PACKET_BYTES], Doubled::new());
    let mut frames = Frame::zeroed(ABREAST);
    let mut image = vec![0; IMAGE_BYTES];
    bench.stage("interleave", ABREAST * USER_BYTES, || {
        network::interleave(level, &mut frames)
    });
    bench.stage("deinterleave", ABREAST * USER_BYTES, || {
        network::deinterleave(level, &mut frames)
    });

    let frame = frames[0].bytes_mut();
    packet::wrap(PageNumber(0), user, &mut xored);
    bch::encode(level, &xored, &mut frame[INFORMATION]);
    page::complete(level, frame, &mut doubled);
    bench.stage("packet and XOR", USER_BYTES, || {
        vectorised!(level, packet::wrap(PageNumber(0), user, &mut xored))
    });
    bench.stage("BCH encode", USER_BYTES, || {
        bch::encode(level, &xored, &mut frame[INFORMATION])
    });
    bench.stage("BCH syndromes", USER_BYTES, || {
        bch::is_codeword(level, &frame[INFORMATION])
    });
    bench.stage("LDPC encode", USER_BYTES, || {
        page::complete(level, frame, &mut doubled)
    });
    bench.stage("LDPC syndromes", USER_BYTES, || {
        vectorised!(level, ldpc::is_codeword(frame, &mut doubled))
    });
    bench.stage("page image", USER_BYTES, || {
        image::spread(frame, &mut image)
    });
    bench.stage("page image back", USER_BYTES, || {
        image::gather(&image, frame)
    });

    let trusted = vec![0xFF; OCTAGON_BYTES];
    for percent in [2.0, 8.0, 8.5] {
        let read = flipped(frame, percent, random);
        let decode = || min_sum::decode(level, &mut read.clone(), &[(&trusted, min_sum::HARD)]);
        let mean = decode().iter().sum::<u32>() as f32 / ldpc::WORDS as f32;
        let name = format!("LDPC min-sum, {percent} % flipped, {mean:.1} iterations");
        bench.rate(&name, 8e-6 * INFORMATION.len() as f64, "Mbit/s", decode);
    }
}

fn flipped(bytes: &[u8], percent: f32, random: &mut fastrand::Rng) -> Vec<u8> {
    let mut flips = || {
        (0..8)
            .map(|bit| u8::from(100.0 * random.f32() < percent) << bit)
            .sum::<u8>()
    };
    bytes.iter().map(|byte| byte ^ flips()).collect()
}
