use super::*;

fn chunk(name: &[u8; 4], content: &[u8]) -> Vec<u8> {
    [name, &(content.len() as u32).to_le_bytes(), content].concat()
}

fn format(tag: u16, channels: u16, rate: u32, width: u16) -> Vec<u8> {
    let words =
        [tag, channels, rate as u16, (rate >> 16) as u16, 0, 0, channels * width, width * 8];
    words.map(u16::to_le_bytes).concat()
}

fn extensible(tag: u16, channels: u16, rate: u32, width: u16) -> Vec<u8> {
    let more = [22, width * 8, 0, 0, tag, 0, 0, 0x10, 0x80, 0xaa00, 0x3800, 0x719b];
    [format(0xfffe, channels, rate, width), more.map(u16::to_le_bytes).concat()].concat()
}

fn riff(chunks: &[Vec<u8>]) -> Vec<u8> {
    chunk(b"RIFF", &[&b"WAVE"[..], &chunks.concat()].concat())
}

/// A tenth of a second of the tone that [`Law::tone`] has.
fn tone(tag: u16, channels: u16, rate: u32, width: u16) -> Vec<u8> {
    let sample = |at: u32| {
        let level = (f64::from(at) * std::f64::consts::TAU * 1e3 / f64::from(rate)).sin() / 4.0;
        let whole = (level * 2f64.powi(31)) as i32;
        let octets = match (tag, width) {
            (FLOAT, 4) => (level as f32).to_le_bytes().to_vec(),
            (FLOAT, _) => level.to_le_bytes().to_vec(),
            (A_LAW, _) => vec![Law::A.encode((whole >> 16) as i16)],
            (MU_LAW, _) => vec![Law::Mu.encode((whole >> 16) as i16)],
            (_, 1) => vec![((whole >> 24) + 128) as u8],
            _ => whole.to_le_bytes()[4 - usize::from(width)..].to_vec(),
        };
        octets.repeat(channels.into())
    };
    (0..rate / 10).flat_map(sample).collect()
}

fn read(file: &[u8]) -> Result<Vec<u8>, String> {
    read_wav(Cursor::new(file)).map_err(|error| error.to_string())
}

#[track_caller]
fn assert_is_the_tone(file: &[u8], case: impl std::fmt::Debug) {
    let sound = read(file).unwrap_or_else(|error| panic!("{case:?} {error}"));
    assert_eq!(sound.len(), 800, "{case:?}");
    for (&found, &wanted) in sound[160..320].iter().zip(Law::A.tone()) {
        assert!(Law::A.decode(found).abs_diff(Law::A.decode(wanted)) <= 600, "{case:?}");
    }
}

#[test]
fn every_common_coding_rate_and_layout_gives_the_same_sound() {
    let codings =
        [(PCM, 1), (PCM, 2), (PCM, 3), (PCM, 4), (FLOAT, 4), (FLOAT, 8), (A_LAW, 1), (MU_LAW, 1)];
    for (tag, width) in codings {
        for (channels, rate) in [(1, 8_000), (2, 44_100), (6, 16_000)] {
            let data = chunk(b"data", &tone(tag, channels, rate, width));
            for header in [format, extensible] {
                let file =
                    riff(&[chunk(b"fmt ", &header(tag, channels, rate, width)), data.clone()]);
                assert_is_the_tone(&file, (tag, width, channels, rate));
            }
        }
    }
}

#[test]
fn wrong_lengths_and_other_chunks_do_not_change_the_sound() {
    let (head, samples) = (chunk(b"fmt ", &format(PCM, 1, 8_000, 2)), tone(PCM, 1, 8_000, 2));
    for length in [0, 0x7fff_ffff, u32::MAX].map(u32::to_le_bytes) {
        let streamed = [&b"RIFF"[..], &length, b"WAVE", &head, b"data", &length, &samples, &[7]];
        assert_is_the_tone(&streamed.concat(), length);
    }
    let (data, odd) = (chunk(b"data", &samples), chunk(b"LIST", b"INFOx"));
    assert_is_the_tone(&riff(&[head.clone(), odd.clone(), vec![0], data.clone()]), "padded");
    assert_is_the_tone(&riff(&[odd.clone(), head.clone(), data.clone(), odd]), "not padded");
    assert_is_the_tone(&riff(&[data, head]), "the format last");
}

#[test]
fn what_cannot_be_spoken_is_refused_by_name() {
    let wav = |header: Vec<u8>, data: &[u8]| {
        riff(&[chunk(b"fmt ", &header), chunk(b"data", data), chunk(b"LIST", b"INFOINAM")])
    };
    for (file, wanted) in [
        (b"ID3\x04\0\0".to_vec(), "is MP3;"),
        (b"\xff\xfb\x90\0".to_vec(), "is MP3;"),
        (b"OggS\0\x02".to_vec(), "is Ogg;"),
        (b"fLaC\0".to_vec(), "is FLAC;"),
        (b"FORM\0\0\0\0AIFF".to_vec(), "is AIFF;"),
        (b"\0\0\0\x20ftypM4A ".to_vec(), "is M4A"),
        (b"hello".to_vec(), "is not a WAV file"),
        (Vec::new(), "is empty"),
        (riff(&[]), "is a damaged WAV file"),
        (wav(format(0x11, 1, 8_000, 256), &[1; 512]), "is a WAV file with IMA ADPCM;"),
        (wav(format(PCM, 0, 8_000, 2), &[1; 512]), "is a damaged WAV file"),
        (wav(format(PCM, 1, 0, 2), &[1; 512]), "has 1 channels at 0 Hz"),
        (wav(format(PCM, 1, 8_000, 2), &[]), "is empty"),
        (wav(format(PCM, 1, 8_000, 1), &[128; 800]), "has only silence"),
        (wav(format(FLOAT, 1, 8_000, 4), &[0xff; 800]), "has only silence"),
        (wav(format(A_LAW, 1, 8_000, 1), &vec![1; 488_000]), "lasts 61.0 s, and the limit is 60 s"),
    ] {
        let found = read(&file).map(|sound| sound.len());
        assert!(found.as_ref().is_err_and(|it| it.starts_with(wanted)), "{wanted}: {found:?}");
    }
}

#[test]
fn g711_survives_being_written_and_read() {
    let octets = Vec::from_iter(0..=255);
    let samples = Vec::from_iter(octets.iter().map(|&octet| Law::A.decode(octet)));
    assert_eq!(read(&write_wav(&samples).unwrap()), Ok(octets));
}
