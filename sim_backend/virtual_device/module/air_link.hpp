// One radio's connection to the air. sim_backend/wire.py describes the protocol.
#pragma once

#include <fcntl.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <chrono>
#include <complex>
#include <cstdint>
#include <cstring>
#include <optional>
#include <stdexcept>
#include <string>
#include <vector>

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "structs go on the wire as they are");

namespace skynull {

using Sample = std::complex<float>;
using Samples = std::vector<Sample>;
using Channels = std::vector<Samples>;  // All of one length.

// A count of samples on the clock that the air gave this radio, which is never set.
using Instant = std::int64_t;

struct Tuning {
    double carrierHz, rateHz, txGainDb, rxGainDb, leakageDb, antennaWhileSendingDb;
};

class AirLink {
public:
    AirLink(std::string path, std::string name) : path_(std::move(path)), name_(std::move(name)) {}
    AirLink(const AirLink &) = delete;
    AirLink &operator=(const AirLink &) = delete;
    ~AirLink() { disconnect(); }

    // Attaches the radio if need be, and gives its chains new phases.
    void tune(const Tuning &tuning, std::size_t channels) {
        if (socket_ < 0 && failure_.empty()) connect();
        if (tuning.rateHz != rateHz_) label_ = 0;
        rateHz_ = tuning.rateHz;
        channels_ = channels;
        std::string payload(reinterpret_cast<const char *>(&tuning), sizeof tuning);
        payload += name_;
        patienceS_ = ask(TUNE, channels - 1, VERSION, payload.data(), payload.size()).count / 1e3;
    }

    Instant now() {
        ask(NOW, 0, 0);
        return present_;
    }

    // Tells the air that the node calls each instant `offset` more, as the controller then does.
    void relabel(std::int64_t offset) {
        ask(SET_TIME, offset, label_);
        label_ = offset;
    }

    // Returns whether the burst was in time.
    bool transmit(Instant start, const Channels &burst) {
        Samples all;
        for (const Samples &each : burst) all.insert(all.end(), each.begin(), each.end());
        all.resize(channels_ * burst.front().size());
        const auto size = all.size() * sizeof(Sample);
        return ask(TRANSMIT, start + label_, 0, all.data(), size).kind == DONE;
    }

    // Blocks until the air has the window. Returns nothing if it is late.
    // Each sample is taken a `fraction` of one after its instant.
    std::optional<Channels> receive(Instant start, std::int64_t count, double fraction) {
        const double aheadS = std::max<Instant>(start + count - present_, 0) / rateHz_;
        const Header reply = ask(RECEIVE, start + label_, count, &fraction, sizeof fraction, aheadS);
        if (reply.kind == LATE) return std::nullopt;
        const std::size_t size = count * sizeof(Sample);
        if (reply.size != channels_ * size) fail("the air sent a window of the wrong size");
        Channels window(channels_, Samples(count));
        for (Samples &each : window) readAll(each.data(), size);
        return window;
    }

private:
    static constexpr std::int64_t VERSION = 4;
    static constexpr std::uint32_t MAX_REASON_BYTES = 4096;
    enum Kind : std::uint32_t {
        TUNE = 1, NOW = 2, SET_TIME = 3, TRANSMIT = 4, RECEIVE = 5,
        DONE = 100, LATE = 101, FAILED = 102, WAIT = 103,
    };
    struct Header {
        std::uint32_t kind, size;
        std::int64_t time, count, sentNs;
    };

    void connect() {
        sockaddr_un address{};
        address.sun_family = AF_UNIX;
        if (path_.size() >= sizeof address.sun_path) fail("the air's path is too long: " + path_);
        path_.copy(address.sun_path, path_.size());
        socket_ = ::socket(AF_UNIX, SOCK_STREAM, 0);
        ::fcntl(socket_, F_SETFD, FD_CLOEXEC);
        setTimeout(SO_SNDTIMEO, patienceS_);
        if (::connect(socket_, reinterpret_cast<sockaddr *>(&address), sizeof address) != 0)
            fail("cannot reach the air at " + path_ + ": " + std::strerror(errno));
    }

    // Sends a request and reads its reply's header. Any samples are left for the caller to read.
    Header ask(Kind kind, std::int64_t time, std::int64_t count, const void *payload = nullptr,
               std::size_t size = 0, double aheadS = 0) {
        if (!failure_.empty()) throw std::runtime_error(failure_);
        const std::chrono::nanoseconds sent = std::chrono::steady_clock::now().time_since_epoch();
        Header header{kind, static_cast<std::uint32_t>(size), time, count, sent.count()};
        // A write fails when the air has dropped this radio, and the read then tells why.
        if (writeAll(&header, sizeof header)) writeAll(payload, size);
        setTimeout(SO_RCVTIMEO, patienceS_ + aheadS);
        do readAll(&header, sizeof header);
        while (header.kind == WAIT);
        if (header.kind == FAILED) {
            std::string reason(std::min(header.size, MAX_REASON_BYTES), ' ');
            readAll(reason.data(), reason.size());
            fail(reason);
        }
        present_ = header.time - (kind == SET_TIME ? time : label_);
        return header;
    }

    bool writeAll(const void *data, std::size_t size) {
        for (std::size_t done = 0; done < size;) {
            const char *rest = static_cast<const char *>(data) + done;
            const auto count = ::send(socket_, rest, size - done, MSG_NOSIGNAL);
            if (count >= 0) done += count;
            else if (errno != EINTR) return false;
        }
        return true;
    }

    void readAll(void *data, std::size_t size) {
        for (std::size_t done = 0; done < size;) {
            const auto count = ::recv(socket_, static_cast<char *>(data) + done, size - done, 0);
            if (count > 0) done += count;
            else if (count < 0 && errno == EAGAIN) fail("the air did not answer in time");
            else if (count == 0 || errno != EINTR) fail("the air has closed the connection");
        }
    }

    void setTimeout(int option, double seconds) {
        timeval timeout{};
        timeout.tv_sec = static_cast<time_t>(seconds);
        timeout.tv_usec = static_cast<suseconds_t>((seconds - timeout.tv_sec) * 1e6);
        ::setsockopt(socket_, SOL_SOCKET, option, &timeout, sizeof timeout);
    }

    // A reply that came after all would answer the wrong request, so a failure is final.
    [[noreturn]] void fail(const std::string &reason) {
        disconnect();
        failure_ = reason;
        throw std::runtime_error(reason);
    }

    void disconnect() {
        if (socket_ >= 0) ::close(socket_);
        socket_ = -1;
    }

    const std::string path_, name_;
    int socket_ = -1;
    std::string failure_;
    double patienceS_ = 10;
    double rateHz_ = 0;
    std::size_t channels_ = 1;
    std::int64_t label_ = 0;
    Instant present_ = 0;
};

}  // namespace skynull
