package deploy

import (
	"net/netip"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/flowprism/flowprism/internal/checks/programtest"
	"github.com/flowprism/flowprism/internal/config"
	"github.com/flowprism/flowprism/internal/web"
)

func webSection(t *testing.T, path string) web.Config {
	t.Helper()
	c, err := config.Load(root+path, func(*config.Config) error { return nil })
	must(t, err)
	if !slices.Contains(c.Web.ReadOnlyUsers, "prometheus") {
		t.Errorf("in %s, the user prometheus may make changes", path)
	}
	return c.Web
}

func TestInComposeOnlyTheGatewayCountsAsLocal(t *testing.T) {
	var file struct {
		Networks map[string]struct {
			IPAM struct {
				Config []struct{ Subnet, Gateway string }
			}
		}
	}
	must(t, yaml.Unmarshal([]byte(programtest.ReadFile(t, root+"docker-compose.yml")), &file))
	network := file.Networks["default"].IPAM.Config[0]
	subnet, local := netip.MustParsePrefix(network.Subnet), webSection(t, "configs/compose/flowprism.yaml").LocalAddresses
	for address := subnet.Addr(); subnet.Contains(address); address = address.Next() {
		if local.Contains(address) != (address.String() == network.Gateway) {
			t.Errorf("the gateway is %s, and whether %s counts as local is %v",
				network.Gateway, address, local.Contains(address))
		}
	}
}

func TestEachDetectorLinksToItsOwnConsole(t *testing.T) {
	var override struct{ Services map[string]service }
	must(t, yaml.Unmarshal([]byte(programtest.ReadFile(t, root+"configs/scale-out/compose.yml")), &override))
	second := override.Services["detector"]
	port := strings.Split(second.Ports[0], ":")[1]
	if !slices.Contains(second.Command, "--external-url=http://localhost:"+port) {
		t.Errorf("the second detector is published at %s, and runs %v", port, second.Command)
	}

	var detectors struct {
		Kind string
		Spec struct {
			Template struct {
				Spec struct {
					Containers []struct {
						Env []struct{ Name, Value string }
					}
				}
			}
		}
	}
	must(t, yaml.Unmarshal([]byte(programtest.ReadFile(t, root+"configs/kubernetes/detector.yaml")), &detectors))
	// Kubernetes expands the variables that come earlier in the list.
	settings, expansions := webSection(t, "configs/kubernetes/flowprism.yaml"), []string{}
	for _, variable := range detectors.Spec.Template.Spec.Containers[0].Env {
		if variable.Name == "FLOWPRISM_EXTERNAL_URL" {
			settings.ExternalURL = strings.NewReplacer(expansions...).Replace(variable.Value)
		}
		expansions = append(expansions, "$("+variable.Name+")", "my-"+variable.Name)
	}
	isOwn := strings.Contains(settings.URL(), "my-POD") && !strings.Contains(settings.URL(), "$")
	if detectors.Kind != "StatefulSet" || !isOwn || len(settings.Problems()) > 0 {
		t.Errorf("a pod of the %s links to %s", detectors.Kind, settings.URL())
	}
}
