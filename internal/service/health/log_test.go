package health

import (
	"testing"
	"time"

	"go.uber.org/zap"
)

func TestALastingLossIsLoggedSeldomAndEndsWithItsTrueTotal(t *testing.T) {
	simulate(t, func(p *process) {
		p.pass(time.Hour, func() { p.Late += 3 })
		p.pass(5*time.Minute, nil)
		lines := p.logs.FilterField(zap.String("problem", string(Dropping)))
		if lines.Len() > 70 {
			p.t.Errorf("%d lines in an hour, want about one a minute", lines.Len())
		}
		for _, text := range []string{"10,800 in all", "No longer a problem: Dropping flows."} {
			if lines.FilterMessageSnippet(text).Len() != 1 {
				p.t.Errorf("want one line with %q in %v", text, lines.All())
			}
		}
	})
}

func TestAProcessThatStopsLogsItsLastTotal(t *testing.T) {
	simulate(t, func(p *process) {
		p.pass(10*time.Minute, func() { p.Shed++ })
		p.Shed = 777
		p.log.Flush(p.watcher.Assess(p.Facts))
		p.log.Flush(p.watcher.Assess(p.Facts))
		if said := p.logs.FilterMessageSnippet("777 in all").Len(); said != 1 {
			p.t.Errorf("the total was logged %d times", said)
		}
	})
}

func TestOnlyAFaultIsRepeated(t *testing.T) {
	simulate(t, func(p *process) {
		p.logs.TakeAll()
		p.pass(time.Hour, nil)
		if p.logs.Len() != 0 {
			p.t.Errorf("a healthy process logged %v", p.logs.All())
		}
		p.silent = true
		p.pass(time.Hour, nil)
		if said := p.logs.FilterLevelExact(zap.ErrorLevel).Len(); said != int(time.Hour/reminderPause) {
			p.t.Errorf("an hour's silence was logged %d times", said)
		}
	})
}
