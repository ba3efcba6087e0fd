//! Reads the files that people save.

/// A file's text with LF line ends and no byte-order mark. The error starts with a line number.
pub fn decode(bytes: &[u8]) -> Result<String, String> {
    let text = decode_verbatim(bytes.into())?;
    let line_end = if text.contains('\n') { "\r\n" } else { "\r" };
    Ok(text.replace(line_end, "\n"))
}

/// Like [`decode`], but the line ends stay as they are. UTF-8 is not copied.
pub fn decode_verbatim(bytes: Vec<u8>) -> Result<String, String> {
    let mut text = match bytes[..] {
        [0xff, 0xfe, ..] | [1..=127, 0, _, 0, ..] => utf16(&bytes, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 1..=127, 0, ..] => utf16(&bytes, u16::from_be_bytes)?,
        _ => String::from_utf8(bytes).map_err(|error| unreadable(error.as_bytes()))?,
    };
    let marks = text.len() - text.trim_start_matches('\u{feff}').len();
    text.drain(..marks);
    Ok(text)
}

fn utf16(bytes: &[u8], word: fn([u8; 2]) -> u16) -> Result<String, String> {
    let (pairs, odd) = bytes.as_chunks();
    let text: Result<String, _> = char::decode_utf16(pairs.iter().copied().map(word)).collect();
    text.ok().filter(|_| odd.is_empty()).ok_or_else(|| unreadable(bytes))
}

fn unreadable(bytes: &[u8]) -> String {
    let good = bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid());
    let (line, _) = crate::line_and_column(good, good.len());
    format!("{line}: the file is neither UTF-8 nor UTF-16: save it as UTF-8")
}
