// The SoapySDR device `driver=skynull`, a radio whose antenna is the simulated air.
//
// It is for one thread at a time. It attaches to the air when its time or a stream is first used,
// and only then passes on its settings, so that it draws the same chains as the built-in radio.

#include <SoapySDR/Formats.h>
#include <SoapySDR/Registry.hpp>

#include "front_end.hpp"
#include "rx_stream.hpp"
#include "tx_stream.hpp"

namespace skynull {
namespace {

using SoapySDR::Stream;

class VirtualDevice final : public FrontEnd {
public:
    VirtualDevice(const std::string &name, const std::string &airPath, const Behaviour &behaviour)
        : FrontEnd(name, behaviour), serial_(std::hash<std::string>{}(name) % 10'000'000),
          carrierPath_(airPath + "." + std::to_string(serial_) + ".carrier"), air_(airPath, name),
          timebase_(air_), tx_(air_, timebase_, behaviour_), rx_(air_, timebase_, behaviour_) {}

    ~VirtualDevice() override {
        log("release");
        if (habits_.leavesCarrier) ::unlink(carrierPath_.c_str());
    }

    std::string getDriverKey() const override { return habits_.type; }
    std::string getHardwareKey() const override { return "virtual device"; }
    Kwargs getHardwareInfo() const override {
        return {{habits_.serialKey, std::to_string(serial_)}};
    }

    using FrontEnd::readSensor;
    std::string readSensor(const std::string &sensor) const override {
        const Schedule fromThenOn{behaviour_.unlock.first, true};
        return fromThenOn.strikes(rx_.windows()) ? "false" : FrontEnd::readSensor(sensor);
    }

    // `host_time` is what a node that keeps its own offset now calls the present, in samples.
    // `pause` waits on the air for a moment.
    void writeSetting(const std::string &key, const std::string &value) override {
        attach();
        if (key == "host_time") air_.relabel(std::stoll(value) - timebase_.present());
        if (key == "pause") air_.receive(timebase_.soon(), PAUSE_SAMPLES, 0);
    }

    bool hasHardwareTime(const std::string &what) const override {
        return what.empty() ? habits_.hasTime : what == "PPS" && habits_.hasPps;
    }

    long long getHardwareTime(const std::string &what) const override {
        if (!hasHardwareTime(what) || (habits_.clockNeedsRx && !rx_.running())) return 0;
        attach();
        if (what == "PPS") return timebase_.lastEdgeNs();
        const Instant now = timebase_.present();
        return timebase_.toNs(now) + readingShiftNs_;
    }

    void setHardwareTime(long long timeNs, const std::string &what) override {
        if (!hasHardwareTime(what)) return;
        attach();
        if (what == "PPS") timebase_.setAtNextEdge(timeNs);
        else if (habits_.clockNeedsRx) readingShiftNs_ += timeNs - getHardwareTime("");
        else timebase_.set(timeNs);
    }

    Names getStreamFormats(int, size_t) const override { return {SOAPY_SDR_CF32}; }

    Stream *setupStream(int direction, const std::string &format,
                        const std::vector<size_t> &channels, const Kwargs &arguments) override {
        log("setupStream " + sideOf(direction) + " " + SoapySDR::KwargsToString(arguments));
        if (format != SOAPY_SDR_CF32) throw std::invalid_argument("the only format is CF32");
        openChannels(direction, channels.empty() ? std::vector<size_t>{0} : channels);
        if (direction == SOAPY_SDR_TX) return reinterpret_cast<Stream *>(&tx_);
        return reinterpret_cast<Stream *>(&rx_);
    }

    void closeStream(Stream *stream) override {
        log("closeStream " + sideOf(directionOf(stream)));
        closeChannels(directionOf(stream));
        if (directionOf(stream) == SOAPY_SDR_TX) tx_.reset();
        else rx_.reset();
    }

    int activateStream(Stream *stream, int flags, long long timeNs, size_t count) override {
        const bool listens = directionOf(stream) == SOAPY_SDR_RX;
        if (listens && gainsOverFirst(SOAPY_SDR_RX).size() > 1 && !(flags & SOAPY_SDR_HAS_TIME))
            throw std::runtime_error("UHD starts a stream of two channels only at a stated time");
        attach();
        if (listens) rx_.activate(flags, timeNs, count);
        // The air forgets a radio with its process, so a file stands for a carrier left on.
        else if (habits_.leavesCarrier) ::close(::creat(carrierPath_.c_str(), 0600));
        return 0;
    }

    int deactivateStream(Stream *stream, int, long long) override {
        log("deactivateStream " + sideOf(directionOf(stream)));
        if (directionOf(stream) == SOAPY_SDR_RX) rx_.deactivate();
        return 0;
    }

    int readStream(Stream *, void *const *buffers, size_t room, int &flags, long long &timeNs,
                   long timeoutUs) override {
        return rx_.read(buffers, gainsOverFirst(SOAPY_SDR_RX), room, flags, timeNs, timeoutUs);
    }

    int writeStream(Stream *, const void *const *buffers, size_t offered, int &flags,
                    long long timeNs, long timeoutUs) override {
        const int given = std::exchange(flags, 0);
        const bool timed = given & SOAPY_SDR_HAS_TIME, ends = given & SOAPY_SDR_END_BURST;
        log(std::string("writeStream") + (timed ? " timed" : "") + (ends ? " end" : ""));
        if (timed) attach();
        return tx_.write(buffers, gainsOverFirst(SOAPY_SDR_TX), offered, given, timeNs, timeoutUs);
    }

    int readStreamStatus(Stream *stream, size_t &, int &flags, long long &,
                         long timeoutUs) override {
        if (directionOf(stream) == SOAPY_SDR_RX) return rx_.readStatus(timeoutUs);
        return tx_.readStatus(flags, timeoutUs);
    }

private:
    static constexpr std::int64_t PAUSE_SAMPLES = 1024;

    int directionOf(const Stream *stream) const {
        return stream == reinterpret_cast<const Stream *>(&tx_) ? SOAPY_SDR_TX : SOAPY_SDR_RX;
    }

    // Brings the air up to date with the settings.
    void attach() const {
        const std::optional<Tuning> tuning = takeChanges();
        if (!tuning) return;
        air_.tune(*tuning, countChannels());
        // Every radio was switched on at a time of its own, here within the last few hours.
        if (std::exchange(attachedRateHz_, tuning->rateHz) != tuning->rateHz)
            timebase_.restart(stampRateHz(), 1'000'003LL * serial_);
        timebase_.setTicksPerSample(std::llround(getMasterClockRate() / tuning->rateHz));

        const std::string &pps = behaviour_.pps;
        if (getTimeSource() == "none" || pps == "missing") timebase_.connectPps(0, 0);
        else if (pps == "noise") timebase_.connectPps(0.37, 0);
        else if (pps == "astray" || getTimeSource() == "internal") timebase_.connectPps(1, 0.3);
        else timebase_.connectPps(1, 0);
    }

    const long long serial_;
    const std::string carrierPath_;
    // SoapySDR takes reading the time for a const call.
    mutable AirLink air_;
    mutable Timebase timebase_;
    mutable double attachedRateHz_ = 0;
    TxStream tx_;
    RxStream rx_;
    long long readingShiftNs_ = 0;
};

// SoapySDR shares one device among equal results, so the result holds all the arguments.
SoapySDR::KwargsList find(const Kwargs &given) {
    if (given.count("name") && given.count("air")) return {given};
    return {};
}

SoapySDR::Device *make(const Kwargs &given) {
    Arguments arguments(given);
    arguments.text("driver");
    const std::string name = arguments.text("name"), air = arguments.text("air");
    if (name.empty() || air.empty())
        throw std::invalid_argument("give the node's name and the air's socket: name=...,air=...");
    const Behaviour behaviour(arguments);
    arguments.refuseUnread();
    return new VirtualDevice(name, air, behaviour);
}

const SoapySDR::Registry registration("skynull", find, make, SOAPY_SDR_ABI_VERSION);

}  // namespace
}  // namespace skynull
