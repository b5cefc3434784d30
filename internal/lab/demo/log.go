package demo

import (
	"strings"

	"go.uber.org/zap/zapcore"
)

// expectNewTopic drops the warning that the topic is not the one in the checkpoint: the embedded broker always starts empty.
func expectNewTopic(core zapcore.Core) zapcore.Core { return newTopicFilter{core} }

type newTopicFilter struct{ zapcore.Core }

func (f newTopicFilter) With(fields []zapcore.Field) zapcore.Core {
	return newTopicFilter{f.Core.With(fields)}
}

func (f newTopicFilter) Check(entry zapcore.Entry, checked *zapcore.CheckedEntry) *zapcore.CheckedEntry {
	if strings.HasPrefix(entry.Message, "the topic was recreated") {
		return checked
	}
	return f.Core.Check(entry, checked)
}
