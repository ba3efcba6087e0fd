//! Reads the files that people save.

/// A file's text with LF line ends and no byte-order mark. The error starts with a line number.
pub fn decode(bytes: &[u8]) -> Result<String, String> {
    let utf16 = |word: fn([u8; 2]) -> u16| {
        let (pairs, odd) = bytes.as_chunks();
        String::from_utf16(&pairs.iter().copied().map(word).collect::<Vec<_>>())
            .ok()
            .filter(|_| odd.is_empty())
    };
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=127, 0, _, 0, ..] => utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=127, 0, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8(bytes.into()).ok(),
    };
    let text = text.ok_or_else(|| {
        let good = bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid());
        let (line, _) = crate::line_and_column(good, good.len());
        format!("{line}: the file is neither UTF-8 nor UTF-16: save it as UTF-8")
    })?;
    let line_end = if text.contains('\n') { "\r\n" } else { "\r" };
    Ok(text.trim_start_matches('\u{feff}').replace(line_end, "\n"))
}
