//! Charts over simulated time or over passes, and of one figure against another, as SVG.

use std::collections::BTreeMap;

use maud::{Markup, PreEscaped, html};
use plotters::prelude::*;
use tidewarp_sim_core::runtime::format_clock;
use tidewarp_study::Error;

const SIZE: (u32, u32) = (460, 230);
/// From Okabe and Ito's palette for colour-blind readers.
const COLOURS: [RGBColor; 2] = [RGBColor(0, 114, 178), RGBColor(213, 94, 0)];
const BAND: RGBColor = RGBColor(214, 221, 229);
const INK: RGBColor = RGBColor(84, 95, 107);
const GRID: RGBColor = RGBColor(236, 239, 242);

/// What a chart runs along.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Axis {
    Clock,
    /// Time in a model's own unit.
    Time,
    /// Things that are numbered from 1, with a point for each.
    Numbers,
}

pub(super) struct Chart<'a> {
    pub title: &'a str,
    /// Each value stands for this long.
    pub step_s: f64,
    pub axis: Axis,
    /// Up to two, by name. A value that is not a number leaves a gap.
    pub lines: Vec<(&'a str, Vec<f64>)>,
    /// Whole numbers, drawn as an area behind the lines, with a scale of their own.
    pub band: Option<(&'a str, Vec<f64>)>,
}

fn short(number: &f64) -> String {
    let (unit, suffix) = [(1e9, "G"), (1e6, "M"), (1e3, "k")]
        .into_iter()
        .find(|&(unit, _)| *number >= unit)
        .unwrap_or((1.0, ""));
    format!("{}{suffix}", (number / unit * 100.0).round() / 100.0)
}

fn top<'a>(values: impl Iterator<Item = &'a f64>) -> f64 {
    Some(values.copied().fold(0.0, f64::max) * 1.08).filter(|&top| top > 0.0).unwrap_or(1.0)
}

type Drawn = Result<(), Box<dyn std::error::Error>>;

fn font() -> TextStyle<'static> {
    ("sans-serif", 18).into_font().color(&INK)
}

/// A chart with its title, and with a legend if it has several `keys`.
fn figure(
    title: &str,
    keys: &[(&str, RGBColor)],
    draw: impl FnOnce(&mut String) -> Drawn,
) -> Result<Markup, Error> {
    let mut svg = String::new();
    draw(&mut svg).map_err(|error| Error::Other(format!("a chart cannot be drawn: {error}")))?;
    Ok(html! {
        figure {
            figcaption { (title) }
            div role="img" aria-label=(title) { (PreEscaped(svg)) }
            @if keys.len() > 1 {
                ul.legend { @for (name, RGBColor(r, g, b)) in keys {
                    li { span.swatch style=(format!("background:rgb({r},{g},{b})")) {} (name) }
                } }
            }
        }
    })
}

impl Chart<'_> {
    pub fn figure(&self) -> Result<Markup, Error> {
        let keys = self.lines.iter().zip(COLOURS).chain(self.band.iter().zip([BAND]));
        figure(self.title, &Vec::from_iter(keys.map(|(line, colour)| (line.0, colour))), |svg| {
            self.draw(svg)
        })
    }

    fn draw(&self, svg: &mut String) -> Drawn {
        // Marks fall on round numbers, and in a day the round hours are every third or sixth.
        let unit_s = match self.axis == Axis::Clock {
            true if self.step_s * self.lines.first().map_or(0, |line| line.1.len()) as f64
                > 43_200.0 =>
            {
                10_800.0
            }
            true => 3600.0,
            false => 1.0,
        };
        let step = self.step_s / unit_s;
        let end =
            step * self.lines.iter().map(|line| line.1.len()).max().unwrap_or(0).max(1) as f64;
        let (first, end) = if self.axis == Axis::Numbers { (1.0, end + 0.5) } else { (0.5, end) };
        let time = |at: &f64| match self.axis {
            Axis::Clock => format_clock((at * unit_s / 60.0).round() as u64 * 60),
            Axis::Numbers if at.fract() != 0.0 || *at == 0.0 => String::new(),
            Axis::Time | Axis::Numbers => short(at),
        };
        let band = self.band.as_ref().map_or(&[][..], |band| &band.1);
        let (highest, most) = (top(self.lines.iter().flat_map(|line| &line.1)), top(band.iter()));
        let (area, font) = (SVGBackend::with_string(svg, SIZE).into_drawing_area(), font());
        let mut builder = ChartBuilder::on(&area);
        builder
            .margin(8)
            .x_label_area_size(22)
            .y_label_area_size(46)
            .right_y_label_area_size(if band.is_empty() { 12 } else { 26 });
        let mut chart = builder
            .build_cartesian_2d(0.0..end, 0.0..highest)?
            .set_secondary_coord(0.0..end, 0.0..most);

        let mut mesh = chart.configure_mesh();
        mesh.max_light_lines(0)
            .disable_x_mesh()
            .bold_line_style(GRID)
            .axis_style(BAND)
            .label_style(font.clone());
        mesh.x_labels(7).y_labels(5).x_label_formatter(&time).y_label_formatter(&short).draw()?;
        if !band.is_empty() {
            let whole =
                |count: &f64| if count.fract() == 0.0 { short(count) } else { String::new() };
            let mut axes = chart.configure_secondary_axes();
            axes.axis_style(BAND)
                .label_style(font)
                .y_labels((most as usize + 1).min(6))
                .y_label_formatter(&whole)
                .draw()?;
            let corners = band
                .iter()
                .zip(0..)
                .flat_map(|(&count, at)| [at, at + 1].map(|at| (f64::from(at) * step, count)));
            let outline: Vec<_> =
                [(0.0, 0.0)].into_iter().chain(corners).chain([(end, 0.0)]).collect();
            chart.draw_secondary_series([Polygon::new(outline, BAND.mix(0.6))])?;
        }
        for (((_, values), colour), width) in self.lines.iter().zip(COLOURS).zip([3, 1]) {
            let points: Vec<_> = (0..)
                .map(|at| (f64::from(at) + first) * step)
                .zip(values.iter().copied())
                .collect();
            for run in points.split(|point| point.1.is_nan()) {
                let line =
                    LineSeries::new(run.iter().copied(), colour.stroke_width(width).filled());
                chart.draw_series(line.point_size(if run.len() == 1 { 3 } else { 0 }))?;
            }
        }
        Ok(area.present()?)
    }
}

/// Points of two figures that would be equal if all were well, with the diagonal on which they would then lie.
pub(super) struct Scatter<'a> {
    pub title: &'a str,
    /// Across, and up.
    pub axes: [&'a str; 2],
    /// Up to two kinds, by name.
    pub points: Vec<(&'a str, Vec<[f64; 2]>)>,
}

impl Scatter<'_> {
    pub fn figure(&self) -> Result<Markup, Error> {
        let keys = Vec::from_iter(self.points.iter().map(|kind| kind.0).zip(COLOURS));
        figure(self.title, &keys, |svg| self.draw(svg))
    }

    fn draw(&self, svg: &mut String) -> Drawn {
        let (most, font) = (top(self.points.iter().flat_map(|kind| &kind.1).flatten()), font());
        let area = SVGBackend::with_string(svg, (SIZE.0, SIZE.0 - 20)).into_drawing_area();
        let mut builder = ChartBuilder::on(&area);
        let mut chart = builder
            .margin(12)
            .x_label_area_size(44)
            .y_label_area_size(64)
            .build_cartesian_2d(0.0..most, 0.0..most)?;
        let mut mesh = chart.configure_mesh();
        mesh.max_light_lines(0)
            .bold_line_style(GRID)
            .axis_style(BAND)
            .label_style(font)
            .x_desc(self.axes[0])
            .y_desc(self.axes[1]);
        mesh.x_labels(6).y_labels(6).x_label_formatter(&short).y_label_formatter(&short).draw()?;
        chart.draw_series(LineSeries::new([(0.0, 0.0), (most, most)], INK))?;
        for ((_, points), colour) in self.points.iter().zip(COLOURS) {
            // Of a city's links, most fall on a spot that is taken.
            let spots = BTreeMap::from_iter(
                points.iter().map(|&[x, y]| ([x, y].map(|at| (at / most * 200.0) as u8), (x, y))),
            );
            chart.draw_series(
                spots.into_values().map(|point| Circle::new(point, 3, colour.mix(0.7).filled())),
            )?;
        }
        Ok(area.present()?)
    }
}
