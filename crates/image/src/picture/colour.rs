//! Finds a file's colour space, and converts from it to sRGB, which is close to the panels' gamut of 72 % NTSC.

use moxcms::{ColorProfile, DataColorSpace, Layout, ToneReprCurve, TransformOptions};

/// Returns the colour space that a file declares. A profile that cannot be read counts as none.
pub fn declared(icc: Option<Vec<u8>>, exif: Option<&exif::Exif>) -> Option<ColorProfile> {
    let Some(profile) = icc.and_then(|icc| ColorProfile::new_from_slice(&icc).ok()) else {
        // A camera that is set to Adobe RGB embeds no profile, and only sets this Exif tag to R03.
        let index = exif?.get_field(exif::Tag::InteroperabilityIndex, exif::In::PRIMARY)?;
        let adobe =
            matches!(&index.value, exif::Value::Ascii(words) if words.first().is_some_and(|word| word == b"R03"));
        return adobe.then(ColorProfile::new_adobe_rgb);
    };
    // Grey is spread over three channels before its colours are converted.
    if profile.color_space == DataColorSpace::Gray { profile.gray_trc.map(srgb_with_curve) } else { Some(profile) }
}

/// Returns a profile for a PNG's `gAMA` chunk, which holds the encoding exponent. Anything near 1/2.2 is meant as sRGB,
/// and needs none.
pub fn from_png_gamma(gamma: f64) -> Option<ColorProfile> {
    let usable = (0.1..=10.0).contains(&gamma) && (gamma * 2.2 - 1.0).abs() > 0.05;
    usable.then(|| srgb_with_curve(moxcms::curve_from_gamma((1.0 / gamma) as f32)))
}

fn srgb_with_curve(curve: ToneReprCurve) -> ColorProfile {
    let mut profile = ColorProfile::new_srgb();
    profile.red_trc = Some(curve.clone());
    profile.green_trc = Some(curve.clone());
    profile.blue_trc = Some(curve);
    // These code points would take precedence over the curves.
    profile.cicp = None;
    profile
}

/// Converts with the profile if that is usable, and otherwise with the simple formula.
pub fn cmyk_to_rgb(inks: &[u8], profile: Option<&ColorProfile>) -> Vec<u8> {
    let mut rgb = vec![0; inks.len() / 4 * 3];
    let is_converted = profile.filter(|profile| profile.color_space == DataColorSpace::Cmyk).is_some_and(|profile| {
        // Four channels of ink are laid out as RGBA is.
        let srgb = ColorProfile::new_srgb();
        let transform = profile.create_transform_8bit(Layout::Rgba, &srgb, Layout::Rgb, TransformOptions::default());
        transform.is_ok_and(|transform| transform.transform(inks, &mut rgb).is_ok())
    });
    if !is_converted {
        for (rgb, &[cyan, magenta, yellow, black]) in rgb.as_chunks_mut().0.iter_mut().zip(inks.as_chunks().0) {
            *rgb = [cyan, magenta, yellow].map(|ink| (u16::from(255 - ink) * u16::from(255 - black) / 255) as u8);
        }
    }
    rgb
}

/// Converts samples to sRGB. They stay as they are if the profile is not a usable one for RGB.
pub fn to_srgb(rgb: Vec<u16>, profile: &ColorProfile) -> Vec<u16> {
    if profile.color_space != DataColorSpace::Rgb {
        return rgb;
    }
    let srgb = ColorProfile::new_srgb();
    let transform = profile.create_transform_16bit(Layout::Rgb, &srgb, Layout::Rgb, TransformOptions::default());
    let Ok(transform) = transform else { return rgb };
    let mut converted = vec![0; rgb.len()];
    if transform.transform(&rgb, &mut converted).is_ok() { converted } else { rgb }
}

/// Whether converting would change nothing that can be seen, as for the sRGB that most files embed.
pub fn is_srgb(profile: &ColorProfile) -> bool {
    /// This is one and a half steps of an 8-bit sample.
    const TOLERANCE: u16 = 0x180;
    const STEPS: [u16; 6] = [0, 0x1000, 0x4000, 0x8000, 0xc000, 0xffff];
    let probes: Vec<u16> = STEPS.iter().flat_map(|&a| STEPS.map(|b| [a, b, 0x6000, 0x6000, a, b])).flatten().collect();
    to_srgb(probes.clone(), profile).iter().zip(&probes).all(|(after, before)| after.abs_diff(*before) <= TOLERANCE)
}
