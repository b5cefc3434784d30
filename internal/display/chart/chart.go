// Package chart draws panels of lines and points into an image file.
package chart

import (
	"bytes"
	"cmp"
	"fmt"
	"image/color"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
	"gonum.org/v1/plot/vg/vgsvg"
)

// Style is how a series is drawn.
type Style int

// The styles. Crowd and Guide are grey, and the others take a colour each.
const (
	Line Style = iota
	Marks
	Crowd
	Guide
)

// Panel is one pair of axes.
type Panel struct {
	Title, X, Y string
	// Top, unless it is zero, makes the vertical axis run at least from 0 to it.
	Top    float64
	series []series
}

type series struct {
	name   string
	style  Style
	points plotter.XYs
}

// Add puts a point in the named series. Series are drawn in the order of their first points.
func (p *Panel) Add(name string, style Style, x, y float64) {
	at := slices.IndexFunc(p.series, func(s series) bool { return s.name == name })
	if at < 0 {
		at, p.series = len(p.series), append(p.series, series{name: name, style: style})
	}
	p.series[at].points = append(p.series[at].points, plotter.XY{X: x, Y: y})
}

// AddCrowd puts in any number of points, leaving out those that would be drawn on top of another.
func (p *Panel) AddCrowd(name string, x, y []float64) {
	const cells = 200
	cell := func(values []float64) func(int) int {
		least, span := slices.Min(values), slices.Max(values)-slices.Min(values)
		return func(i int) int { return int(cells * (values[i] - least) / cmp.Or(span, 1)) }
	}
	column, row := cell(x), cell(y)
	var taken [cells + 1][cells + 1]bool
	for i := range x {
		if spot := &taken[column(i)][row(i)]; !*spot {
			*spot = true
			p.Add(name, Crowd, x[i], y[i])
		}
	}
}

// CheckName says whether Save knows the format that the file's name asks for.
func CheckName(path string) error {
	_, err := newCanvas(path, 1, 1)
	return err
}

func newCanvas(path string, width, height vg.Length) (vg.CanvasWriterTo, error) {
	switch strings.ToLower(filepath.Ext(path)) {
	case ".png":
		return vgimg.PngCanvas{Canvas: vgimg.NewWith(vgimg.UseWH(width, height), vgimg.UseDPI(120))}, nil
	case ".svg":
		return vgsvg.New(width, height), nil
	default:
		return nil, fmt.Errorf("the name %q must end in .png or .svg", path)
	}
}

// Save draws rows of panels, all of one length.
func Save(path string, rows [][]Panel) error {
	const width, height, gap = 5.5 * vg.Inch, 3.75 * vg.Inch, vg.Inch / 8
	canvas, err := newCanvas(path, width*vg.Length(len(rows[0])), height*vg.Length(len(rows)))
	if err != nil {
		return err
	}
	page := draw.New(canvas)
	page.SetColor(color.White)
	page.Fill(page.Path())
	tiles := draw.Tiles{Rows: len(rows), Cols: len(rows[0]), PadX: gap, PadY: gap, PadTop: gap, PadBottom: gap, PadLeft: gap, PadRight: gap}
	for y, row := range rows {
		for x, panel := range row {
			if err := panel.draw(tiles.At(page, x, y)); err != nil {
				return err
			}
		}
	}
	var image bytes.Buffer
	if _, err := canvas.WriteTo(&image); err != nil {
		return err
	}
	return os.WriteFile(path, image.Bytes(), 0o666)
}

func (p *Panel) draw(tile draw.Canvas) error {
	axes := plot.New()
	axes.Title.Text, axes.X.Label.Text, axes.Y.Label.Text = p.Title, p.X, p.Y
	if p.Top != 0 {
		axes.Y.Min, axes.Y.Max = 0, p.Top
	}
	legend := plot.NewLegend()
	legend.Top, legend.Left, legend.YOffs, legend.TextStyle.Font.Size = true, true, -vg.Inch/4, 10
	legend.Padding = 3
	coloured := 0
	for _, s := range p.series {
		line, marks, err := plotter.NewLinePoints(s.points)
		if err != nil {
			return err
		}
		line.Color, marks.Color, marks.Shape, marks.Radius = color.Gray{Y: 80}, color.Gray{Y: 150}, draw.CircleGlyph{}, 1.2
		if s.style == Line || s.style == Marks {
			marks.GlyphStyle = draw.GlyphStyle{Color: plotutil.DarkColors[coloured%len(plotutil.DarkColors)], Radius: 3, Shape: plotutil.Shape(coloured)}
			line.Color = marks.Color
			coloured++
		}
		switch s.style {
		case Line:
			axes.Add(line, marks)
			legend.Add(s.name, line, marks)
		case Guide:
			axes.Add(line)
			legend.Add(s.name, line)
		default:
			axes.Add(marks)
			legend.Add(s.name, marks)
		}
	}
	// The legend has a margin of its own, where it hides no point.
	const margin = 1.2 * vg.Inch
	axes.Draw(draw.Crop(tile, 0, -margin, 0, 0))
	legend.Draw(draw.Crop(tile, tile.Size().X-margin+vg.Inch/12, 0, 0, 0))
	return nil
}
