//! Checks the patterns' pixels, and the manual's pictures of what wiring mistakes do to `lvds-check`.

use paneld_base::geometry::Rotation;
use paneld_graphics::pixels::narrow;
use paneld_image::png_encoder;

use super::*;

const SCREEN: Size = Size::new(1920, 1080);

fn draw_on(pixels: &mut [u32], source: &mut PatternSource, region: Rect) {
    let mut target = RenderTarget::new(pixels, 1920, SCREEN, Depth::Ten, Rotation::None);
    source.draw(&mut target, region, &mut Composer::default()).unwrap();
}

/// Draws a pattern, and returns a function that gives its pixels.
fn drawn(pattern: Pattern) -> impl Fn(u32, u32) -> u32 {
    let mut pixels = vec![u32::MAX; SCREEN.area() as usize];
    draw_on(&mut pixels, &mut PatternSource::new(pattern), SCREEN.rect());
    assert!(!pixels.contains(&u32::MAX), "{pattern} leaves a pixel undrawn");
    move |x, y| pixels[(y * 1920 + x) as usize]
}

#[test]
fn each_pattern_is_what_its_name_says() {
    let bars = drawn(Pattern::ColorBars);
    let at_edges = |inset: u32| (0..8u32).map(|bar| narrow(bars(bar * 240 + inset, 540))).collect::<Vec<_>>();
    assert_eq!(at_edges(0), [0xffffff, 0xffff00, 0x00ffff, 0x00ff00, 0xff00ff, 0xff0000, 0x0000ff, 0]);
    assert_eq!(at_edges(239), at_edges(0));

    let ramps = drawn(Pattern::Ramps);
    let steps: std::collections::BTreeSet<_> = (0..1920).map(|x| ramps(x, 0)).collect();
    assert_eq!((steps.len(), ramps(1919, 0), ramps(1919, 300), ramps(1919, 1079)), (1024, WHITE, RED, BLUE));

    let border = drawn(Pattern::Border);
    assert_eq!(
        [(0, 500), (1, 500), (1918, 1078), (1919, 1079)].map(|(x, y)| border(x, y)),
        [WHITE, BLACK, BLACK, WHITE]
    );
    let stripes = drawn(Pattern::Stripes);
    assert_eq!([0, 1, 2].map(|y| stripes(7, y)), [WHITE, BLACK, WHITE]);
    // Every sub-pixel differs from its four neighbours.
    let dots = drawn(Pattern::DotInversion);
    assert_eq!([(0, 0), (1, 0), (0, 1)].map(|(x, y)| narrow(dots(x, y))), [0x800080, 0x008000, 0x008000]);
    let points = drawn(Pattern::NinePoints);
    for (x, y) in [320, 960, 1600].into_iter().flat_map(|x| [180, 540, 900].map(|y| (x, y))) {
        assert_eq!((points(x, y), points(x + 67, y)), (WHITE, BLACK));
    }
}

#[test]
fn redrawing_only_the_damage_gives_the_whole_picture() {
    for pattern in [Pattern::MovingBar, Pattern::Motion] {
        let mut source = PatternSource { frame: 228, ..PatternSource::new(pattern) };
        let mut patched = vec![0; SCREEN.area() as usize];
        let mut whole = patched.clone();
        draw_on(&mut patched, &mut source, SCREEN.rect());
        for _ in 0..16 {
            let before = patched.clone();
            let damage = source.advance(SCREEN, Duration::ZERO).unwrap().damage;
            draw_on(&mut patched, &mut source, damage);
            draw_on(&mut whole, &mut source, SCREEN.rect());
            assert!(patched == whole && patched != before);
        }
    }
}

/// These say which bit of a colour travels in each of its ten slots: six on lanes 0 to 2, two on lane 3,
/// and two on lane 4.
const JEIDA: [u32; 10] = [4, 5, 6, 7, 8, 9, 2, 3, 0, 1];
const VESA: [u32; 10] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9];

/// Returns what a panel sees of a pixel that is sent in one mapping and read in another.
fn across_the_link(pixel: u32, sent_as: [u32; 10], read_as: [u32; 10]) -> u32 {
    let slots = [0, 10, 20]
        .into_iter()
        .flat_map(|colour| (0..10).map(move |slot| (colour + sent_as[slot], colour + read_as[slot])));
    slots.map(|(from, to)| (pixel >> from & 1) << to).sum()
}

/// Returns a PNG of the ramps at a quarter of their size, above a part of the diagonals at four times theirs.
fn illustration(seen: impl Fn(u32, u32) -> u32) -> Vec<u8> {
    let size = Size::new(480, 270);
    let pixels = (0..size.height).flat_map(|y| {
        (0..size.width).map(move |x| if y < 180 { (x * 4, y * 4) } else { (x / 4, 720 + (y - 180) / 4) })
    });
    let pixels = Vec::from_iter(pixels.map(|(x, y)| seen(x, y)));
    let mut file = Vec::new();
    png_encoder::encode(Image::packed(&pixels, size, Depth::Ten), png_encoder::Compression::Balanced, &mut file)
        .unwrap();
    file
}

#[test]
fn the_docs_pictures_of_each_wiring_mistake_are_up_to_date_and_differ() {
    let pattern = drawn(Pattern::LvdsCheck);
    let pictures = [
        ("right", illustration(&pattern)),
        ("jeida-into-vesa", illustration(|x, y| across_the_link(pattern(x, y), JEIDA, VESA))),
        ("vesa-into-jeida", illustration(|x, y| across_the_link(pattern(x, y), VESA, JEIDA))),
        ("channels-swapped", illustration(|x, y| pattern(x ^ 1, y))),
    ];
    assert_eq!(pictures.iter().map(|(_, png)| png).collect::<std::collections::HashSet<_>>().len(), 4);
    for (name, png) in pictures {
        paneld_os::generated_files::assert_up_to_date(&format!("docs/images/lvds-{name}.png"), &png);
    }
}
