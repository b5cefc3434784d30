package kafka_test

import (
	"os"
	"regexp"
	"testing"

	"github.com/flowprism/flowprism/internal/config"
)

func TestTheManualsRecipesLoad(t *testing.T) {
	page, err := os.ReadFile("../../docs/kafka.md")
	must(t, err)
	recipes := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllStringSubmatch(string(page), -1)
	if len(recipes) == 0 {
		t.Fatal("the page has no recipe")
	}
	for _, recipe := range recipes {
		c, err := config.Load(writeFile(t, recipe[1]), func(*config.Config) error { return nil })
		if err != nil || c.Kafka.SASL.Mechanism == "" {
			t.Errorf("%v, in\n%s", err, recipe[1])
		}
	}
}
