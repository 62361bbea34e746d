//! What a damaged RUB reads as.

use super::*;

fn assert_corrected(sample: &Sample, rub: &[u8], case: &str) -> codec::Reading {
    let reading = codec::read(FIRST, rub);
    assert_eq!(reading.state, State::Corrected, "{case}");
    assert!(reading.user == sample.user, "{case}");
    assert_eq!(reading.label.as_ref(), Some(&sample.labels[0]), "{case}");
    reading
}

#[test]
fn a_burst_of_60_frames_is_corrected_anywhere() {
    // Blank demodulates to ones, so these BIS bytes hide it.
    let hiding = Label {
        psn: FIRST,
        flags: [0xFF; 16],
        control: [0xFF; _],
    };
    let samples = [
        Sample::new(3, 1),
        Sample::of(vec![hiding], random_bytes(4, CLUSTER_BYTES)),
    ];
    let length = 60 * FRAME_BITS / 8;
    let mut random = fastrand::Rng::with_seed(5);
    let anywhere: Vec<_> = (0..20)
        .map(|_| random.usize(..RUB_BYTES - length))
        .collect();
    for start in [0, frame_at(0), frame_at(31), frame_at(436)]
        .into_iter()
        .chain(anywhere)
    {
        for (number, sample) in samples.iter().enumerate() {
            for kind in ["blank", "garbage", "marks"] {
                let mut rub = sample.rubs.clone();
                for byte in &mut rub[start..][..length] {
                    *byte = match kind {
                        "blank" => 0,
                        "garbage" => random.u8(..),
                        _ => *byte | random.u8(..),
                    };
                }
                let case = format!("{kind} from byte {start} of sample {number}");
                assert!(
                    assert_corrected(sample, &rub, &case).strain > 0.85,
                    "{case}"
                );
            }
        }
    }
}

#[test]
fn noise_and_scratches_are_corrected_and_counted() {
    let sample = Sample::new(6, 1);
    let clean = codec::dump(FIRST, &sample.rubs, "cluster").unwrap();
    for (rate, scratches) in [(1e-5, 0), (1e-3, 0), (1.5e-3, 0), (2e-4, 4)] {
        let mut rub = sample.rubs.clone();
        add_noise(&mut rub, 7, rate);
        for scratch in 0..scratches {
            rub[9000 + 27_001 * scratch..][..2400].fill(0);
        }
        let reading = assert_corrected(&sample, &rub, &format!("rate {rate}"));
        let noisy = codec::dump(FIRST, &rub, "cluster").unwrap();
        let wrong = clean.iter().zip(&noisy).filter(|(a, b)| a != b).count();
        assert_eq!(reading.counts.iter().sum::<u32>(), wrong as u32);
    }
}

#[test]
fn beyond_correction_a_sector_is_right_or_lost() {
    let sample = Sample::new(8, 1);
    let mut partly_lost = 0;
    for (frames, rate) in [
        (63, 0.0),
        (64, 0.0),
        (66, 0.0),
        (62, 1e-4),
        (0, 3e-3),
        (0, 3.5e-3),
    ] {
        let mut rub = sample.rubs.clone();
        rub[5000..][..frames * FRAME_BITS / 8].fill(0);
        add_noise(&mut rub, 9, rate);
        let reading = codec::read(FIRST, &rub);
        let sectors = reading.user.chunks(2048).zip(sample.user.chunks(2048));
        for (number, (read, written)) in sectors.enumerate() {
            let is_lost = reading.lost_sectors >> number & 1 == 1;
            assert!(read == if is_lost { &[0; 2048] } else { written });
        }
        assert_eq!(reading.state == State::Lost, reading.lost_sectors != 0);
        partly_lost += usize::from(![0, u32::MAX].contains(&reading.lost_sectors));
    }
    assert!(partly_lost > 0);
}

#[test]
fn bis_outlasts_the_sectors() {
    let sample = Sample::new(10, 1);
    for (frames, holds) in [(100, true), (200, true), (260, false), (490, false)] {
        let mut rub = sample.rubs.clone();
        rub[frame_at(496 - frames)..].fill(0);
        let reading = codec::read(FIRST, &rub);
        assert_eq!(
            (reading.state, reading.lost_sectors),
            (State::Lost, u32::MAX)
        );
        assert_eq!(
            reading.label.as_ref(),
            holds.then_some(&sample.labels[0]),
            "{frames}"
        );
        assert_eq!(
            codec::read_label(FIRST, &rub),
            reading.label.ok_or(State::Lost)
        );
    }
}

#[test]
fn blank_and_stray_marks_are_no_recording() {
    let mut rub = vec![0; RUB_BYTES];
    assert_eq!(codec::read(FIRST, &rub).state, State::Blank);
    rub[0] = 1;
    assert_eq!(codec::read_label(FIRST, &rub), Err(State::Stray));
    assert_eq!(
        codec::read(FIRST, &random_bytes(11, RUB_BYTES)).state,
        State::Stray
    );
}

#[test]
fn a_cluster_from_elsewhere_is_lost_even_with_the_same_scrambling() {
    let reading = codec::read(FIRST + (1 << 20), &Sample::new(12, 1).rubs);
    assert_eq!(
        (reading.state, reading.lost_sectors, reading.label),
        (State::Lost, u32::MAX, None)
    );
}
