//! `burnfs decode`.

use std::fs::File;
use std::io::{BufReader, BufWriter, Read, Seek, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use burnfs_media::{Decoded, Kind, Medium, cd};

use crate::input::Input;
use crate::message::{self, About, Usage, counted, escaped, say};
use crate::output::{Output, has_extension};
use crate::parse::KindParser;
use crate::progress::{Bar, Counted};
use crate::signal::read::{self, Reading};

const WAV_HEADER_BYTES: usize = 44;

/// Decode channel bits from anywhere, or a signal, to user bytes, with correction
///
/// The bits may start anywhere and have either polarity. Zeros stand for what is lost, and the exit
/// status is then 1. A groove's waveform gives a line of text for each address.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  burnfs decode notes.bits --media dvd-r -o notes.bin
  burnfs decode capture.efm --media cd-r -o music.wav
  burnfs decode rf.wav --media bd-r-100 -o user.bin
  burnfs decode groove.wav --media dvd-r -o -")]
pub struct Args {
    /// The channel bits, a .wav or .png file from `signal`, or - for standard input. NAME.efm holds a CD's run lengths
    file: PathBuf,
    /// The kind of disc that they come from
    #[arg(long, value_name = "KIND", value_parser = KindParser)]
    media: Kind,
    /// The file to write, or -. NAME.wav takes CD audio
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    #[command(flatten)]
    signal: read::Options,
    /// Replace OUT if it exists
    #[arg(long)]
    force: bool,
}

pub fn run(args: &Args) -> Result<()> {
    let medium = args.media.medium();
    let (is_efm, is_wav) = (
        has_extension(&args.file, "efm"),
        has_extension(&args.output, "wav"),
    );
    let refusal = "only a CD has .efm files and audio; add --media cd-r, or choose another name";
    ensure!(
        medium == Medium::Cd || !(is_efm || is_wav),
        Usage(refusal.into())
    );

    let input = Input::open(&args.file)?;
    let create = if is_wav {
        Output::create_file
    } else {
        Output::create
    };
    let mut output = create(&args.output, args.force, &[&input.path()])?;
    let mut out = BufWriter::new(&mut output);
    if is_wav {
        out.write_all(&[0; WAV_HEADER_BYTES])?;
    }
    let reading = read(args, &input, is_efm, &mut out).about(input.name)?;
    out.flush()?;
    drop(out);
    let advice = match reading {
        Reading::Data(..) => "it is too noisy for the detector, or --media is wrong",
        _ => "check --media",
    };
    let decoded = match reading {
        Reading::Bits(decoded) => decoded,
        Reading::Data(decoded, figures) => {
            match args.output.as_os_str() == "-" {
                true => say(figures),
                false => message::print(figures + "\n")?,
            }
            decoded
        }
        Reading::Groove { frames, unreadable } => {
            ensure!(
                !is_wav,
                "a groove gives text; name the output other than .wav"
            );
            output.finish()?;
            let frames = counted(frames, "frame");
            say(format_args!(
                "read {frames} of groove: {unreadable} unreadable"
            ));
            ensure!(unreadable == 0, "some addresses are lost");
            return Ok(());
        }
    };

    let name = escaped(input.name);
    ensure!(
        decoded.units > 0,
        "{name}: holds no whole unit of {medium} channel bits; {advice}"
    );
    if is_wav {
        ensure!(
            decoded.audio,
            "{name}: holds data, not audio; name the output other than .wav"
        );
        write_wav_header(output.file()).about(&args.output)?;
    }
    let written = output.path().to_owned();
    output.finish()?;
    conclude(&written, &decoded)
}

fn read(args: &Args, input: &Input<'_>, is_efm: bool, out: &mut dyn Write) -> Result<Reading> {
    let bar = Bar::new("Decoding");
    let mut file = Counted::new(&input.file, &bar, input.bytes.unwrap_or(0));
    let mut head = Vec::new();
    (&mut file).take(read::HEAD_BYTES).read_to_end(&mut head)?;
    let mut bytes = BufReader::new(head.chain(file));
    if read::is_signal(&head) {
        return args.signal.read(args.media, &head, bytes, out);
    }
    args.signal.check_unused()?;
    Ok(Reading::Bits(if is_efm {
        burnfs_media::decode(args.media, &mut cd::RunLengths::new(bytes), out)?
    } else {
        burnfs_media::decode(args.media, &mut bytes, out)?
    }))
}

fn conclude(output: &Path, decoded: &Decoded) -> Result<()> {
    let units = counted(decoded.units, "unit");
    let (corrected, lost) = (decoded.corrected_units, decoded.lost_units);
    say(format_args!(
        "decoded {units}: {corrected} corrected, {lost} lost"
    ));
    let output = escaped(output);
    ensure!(lost == 0, "{output}: written, with zeros for what is lost");
    Ok(())
}

/// Fills in the header in front of the samples, which is known only now that they are counted.
fn write_wav_header(mut file: &File) -> Result<()> {
    const CHANNELS: u16 = 2;
    const RATE: u32 = 44_100;
    const FRAME_BYTES: u16 = 4;
    let length = u32::try_from(file.stream_position()?).ok();
    let length = length.context("too long for a WAV file; name the output other than .wav")?;
    let header: [&[u8]; _] = [
        b"RIFF",
        &(length - 8).to_le_bytes(),
        b"WAVEfmt \x10\0\0\0\x01\0",
        &CHANNELS.to_le_bytes(),
        &RATE.to_le_bytes(),
        &(RATE * u32::from(FRAME_BYTES)).to_le_bytes(),
        &FRAME_BYTES.to_le_bytes(),
        &(8 * FRAME_BYTES / CHANNELS).to_le_bytes(),
        b"data",
        &(length - WAV_HEADER_BYTES as u32).to_le_bytes(),
    ];
    Ok(file.write_all_at(&header.concat(), 0)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn another_reader_takes_the_wav_header() {
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(&[0; WAV_HEADER_BYTES]).unwrap();
        file.write_all(&[1, 0, 0xFE, 0xFF]).unwrap();
        write_wav_header(&file).unwrap();
        file.rewind().unwrap();
        let wav = hound::WavReader::new(file).unwrap();
        assert_eq!((wav.spec().channels, wav.spec().sample_rate), (2, 44_100));
        assert_eq!(Vec::from_iter(wav.into_samples::<i16>().flatten()), [1, -2]);
    }
}
