package e2e

import (
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"wildstream/test/e2e/harness"
)

// tool runs a program in the repository's root, and returns its standard output.
func tool(t *testing.T, name string, args ...string) string {
	t.Helper()
	cmd := exec.Command(name, args...)
	cmd.Dir = harness.Root(t)
	return capture(t, cmd, "").succeeded(t)
}

func TestComposeFile(t *testing.T) {
	t.Parallel()
	var compose struct {
		Services map[string]struct {
			Environment map[string]string
			Volumes     []any
		}
	}
	if err := yaml.Unmarshal([]byte(tool(t, "docker-compose", "config")), &compose); err != nil {
		t.Fatal(err)
	}
	worker := compose.Services["worker"]
	var source, target string
	switch volume := worker.Volumes[0].(type) {
	case string: // Compose 1
		parts := strings.Split(volume, ":")
		source, target = parts[0], parts[1]
	case map[string]any:
		source, target = volume["source"].(string), volume["target"].(string)
	}
	settings := harness.Settings{}
	for name, value := range worker.Environment {
		settings[name] = strings.Replace(value, target, source, 1)
	}
	// With a file, even an empty one, check wants all that a worker needs.
	invoke(t, settings, "", "check", "--config", os.DevNull).succeeded(t)
}

func TestKubernetesManifest(t *testing.T) {
	t.Parallel()
	manifest, err := os.Open(filepath.Join(harness.Root(t), "deploy", "kubernetes.yaml"))
	if err != nil {
		t.Fatal(err)
	}
	defer manifest.Close()
	dir := t.TempDir()
	for decoder := yaml.NewDecoder(manifest); ; {
		var object struct{ Data map[string]string }
		if err := decoder.Decode(&object); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			t.Fatal(err)
		}
		for name, text := range object.Data {
			harness.WriteFile(t, filepath.Join(dir, name), []byte(text))
		}
	}
	invoke(t, nil, "", "check", "--config", filepath.Join(dir, "wildstream.yaml")).succeeded(t)
}

func TestAlertRules(t *testing.T) {
	t.Parallel()
	tool(t, "promtool", "check", "rules", "deploy/alerts.yaml")
	tool(t, "promtool", "test", "rules", "deploy/alerts_test.yaml")
}
