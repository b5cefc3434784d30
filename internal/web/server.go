package web

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"time"

	toolkit "github.com/prometheus/exporter-toolkit/web"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
)

const (
	maxRequestBytes = 1 << 20
	shutdownTimeout = time.Second
)

// Routes is what a Server serves.
type Routes struct {
	// Console, if set, takes every path but /healthz, /readyz and /metrics, behind the guards.
	Console http.Handler
	// Metrics, if set, serves /metrics.
	Metrics http.Handler
	// Ready, if set, says why flows are not being processed, or returns nil.
	Ready func() error
}

// Server holds a listening socket.
type Server struct {
	config       Config
	listener     net.Listener
	log          *zap.Logger
	loopback     bool
	externalHost string
}

// Listen takes the address, so that a clash is reported before any work starts.
func Listen(config Config, log *zap.Logger) (*Server, error) {
	listener, err := net.Listen("tcp", config.Listen)
	if err != nil {
		return nil, fmt.Errorf("%w; choose another address with --listen", err)
	}
	s := &Server{config: config, listener: listener, log: log, loopback: isLoopback(hostname(listener.Addr().String()))}
	if external, err := url.Parse(config.ExternalURL); err == nil {
		s.externalHost = hostname(external.Host)
	}
	if !s.loopback && config.ConfigFile == "" && config.UserHeader == "" {
		log.Warn("anyone who can reach this address can read the incidents; "+
			"set web.config_file for TLS and authentication",
			zap.Stringer("address", listener.Addr()))
	}
	return s, nil
}

// URL is where analysts reach the console, without a final slash.
func (s *Server) URL() string {
	bound := s.config
	bound.Listen = s.listener.Addr().String()
	return bound.URL()
}

// Close frees the address of a server that will not be served. After Serve it does nothing.
func (s *Server) Close() { _ = s.listener.Close() }

// Serve answers requests until ctx ends, and then returns nil.
func (s *Server) Serve(ctx context.Context, routes Routes) error {
	defer s.Close()
	server := &http.Server{
		Handler:           http.MaxBytesHandler(s.handler(routes), maxRequestBytes),
		ReadHeaderTimeout: 5 * time.Second,
		ReadTimeout:       15 * time.Second,
		WriteTimeout:      time.Minute,
		IdleTimeout:       2 * time.Minute,
		MaxHeaderBytes:    64 << 10,
	}
	stopped := make(chan error, 1)
	go func() {
		flags := &toolkit.FlagConfig{WebConfigFile: &s.config.ConfigFile}
		stopped <- toolkit.Serve(s.listener, server, flags, s.toolkitLog())
	}()
	select {
	case err := <-stopped:
		return fmt.Errorf("web server: %s", withoutValues(err))
	case <-ctx.Done():
	}
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), shutdownTimeout)
	defer cancel()
	if errors.Is(server.Shutdown(grace), context.DeadlineExceeded) {
		_ = server.Close()
	}
	if err := <-stopped; !errors.Is(err, http.ErrServerClosed) {
		return fmt.Errorf("web server: %s", withoutValues(err))
	}
	return nil
}

func (s *Server) handler(routes Routes) http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if routes.Ready != nil {
			if err := routes.Ready(); err != nil {
				http.Error(w, "not ready: "+err.Error(), http.StatusServiceUnavailable)
				return
			}
		}
		fmt.Fprintln(w, "ready")
	})
	if routes.Metrics != nil {
		mux.Handle("GET /metrics", routes.Metrics)
	}
	if routes.Console != nil {
		mux.Handle("/", s.guard(routes.Console))
	}
	return mux
}

// toolkitLog passes the toolkit's warnings on, at a capped rate since any client can cause one.
func (s *Server) toolkitLog() *slog.Logger {
	capped := s.log.WithOptions(zap.WrapCore(func(core zapcore.Core) zapcore.Core {
		return zapcore.NewSamplerWithOptions(core, time.Minute, 5, 0)
	}))
	return slog.New(slog.NewTextHandler(warnings{capped}, &slog.HandlerOptions{
		Level: slog.LevelWarn,
		ReplaceAttr: func(_ []string, attr slog.Attr) slog.Attr {
			if attr.Key == slog.TimeKey || attr.Key == slog.LevelKey {
				return slog.Attr{}
			}
			return attr
		},
	}))
}

type warnings struct{ log *zap.Logger }

func (w warnings) Write(line []byte) (int, error) {
	w.log.Warn("the web server met a fault", zap.String("detail", withoutValues(errors.New(string(line)))))
	return len(line), nil
}

// withoutValues makes one line of an error, and drops the values that the YAML parser quotes: they may be secrets.
func withoutValues(err error) string {
	return strings.Join(strings.Fields(regexp.MustCompile("`[^`]*`").ReplaceAllString(err.Error(), "")), " ")
}
