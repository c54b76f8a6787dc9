// The device's settings, with a B210's ranges and steps. Each call that sets one is logged.
#pragma once

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Logger.hpp>

#include <cmath>
#include <utility>

#include "air_link.hpp"
#include "behaviour.hpp"

namespace skynull {

using SoapySDR::Kwargs;

inline std::string sideOf(int direction) { return direction == SOAPY_SDR_TX ? "TX" : "RX"; }

class FrontEnd : public SoapySDR::Device {
public:
    FrontEnd(std::string name, Behaviour behaviour)
        : name_(std::move(name)), behaviour_(std::move(behaviour)), habits_(behaviour_.habits),
          channels_(habits_.channels, {{habits_.txPorts.front(), habits_.rxPorts.front()}}),
          agc_(habits_.startsWithAgc), masterClockHz_(habits_.fixedClockHz) {}

    size_t getNumChannels(int) const override { return channels_.size(); }
    bool getFullDuplex(int, size_t) const override { return true; }

    Names listAntennas(int direction, size_t) const override {
        return direction == SOAPY_SDR_TX ? habits_.txPorts : habits_.rxPorts;
    }
    std::string getAntenna(int direction, size_t channel) const override {
        return channels_.at(channel).ports[direction];
    }
    void setAntenna(int direction, size_t channel, const std::string &port) override {
        log("setAntenna " + sideOf(direction) + " " + port);
        if (behaviour_.ignore != "antennas") change(channels_.at(channel).ports[direction], port);
    }

    bool hasGainMode(int direction, size_t) const override { return direction == SOAPY_SDR_RX; }
    bool getGainMode(int direction, size_t) const override {
        return direction == SOAPY_SDR_RX && agc_;
    }
    void setGainMode(int, size_t, bool automatic) override { change(agc_, automatic); }
    SoapySDR::Range getGainRange(int direction, size_t) const override {
        if (direction == SOAPY_SDR_TX) return {0, 89.75, 0.25};
        return {0, 76, 1};
    }
    double getGain(int direction, size_t channel) const override {
        // Between bursts, an AGC hears only noise.
        if (getGainMode(direction, 0)) return getGainRange(direction, 0).maximum();
        return channels_.at(channel).gainsDb[direction];
    }
    void setGain(int direction, size_t channel, double gainDb) override {
        log("setGain " + sideOf(direction) + " " + std::to_string(gainDb));
        const SoapySDR::Range range = getGainRange(direction, 0);
        const double stepped = std::round(gainDb / range.step()) * range.step();
        if (behaviour_.ignore == "gains") return;
        double &setting = channels_.at(channel).gainsDb[direction];
        if (channel == streamed_[direction].front()) change(setting, within(range, stepped));
        else setting = within(range, stepped);
    }

    SoapySDR::RangeList getFrequencyRange(int, size_t) const override { return {{70e6, 6e9}}; }
    double getFrequency(int, size_t) const override { return carrierHz_; }
    void setFrequency(int direction, size_t, double carrierHz, const Kwargs &arguments) override {
        log("setFrequency " + sideOf(direction) + " " + SoapySDR::KwargsToString(arguments));
        const double reached = carrierHz + behaviour_.carrierErrorHz;
        carrierHz_ = within(getFrequencyRange(direction, 0).front(), reached);
        tunedAt_ = std::chrono::steady_clock::now();
        // Even at the same frequency, the synthesiser comes back with a new phase.
        changed_ = true;
    }

    double getMasterClockRate() const override {
        return masterClockHz_ ? masterClockHz_ : rateHz_ * std::floor(maxClockHz() / rateHz_);
    }
    void setMasterClockRate(double clockHz) override {
        if (!habits_.fixedClockHz) masterClockHz_ = within({5e6, MAX_CLOCK_HZ}, clockHz);
    }
    SoapySDR::RangeList getSampleRateRange(int, size_t) const override {
        const double clockHz = masterClockHz_ ? masterClockHz_ : MAX_CLOCK_HZ;
        return {{clockHz / 512, clockHz}};
    }
    double getSampleRate(int, size_t) const override { return rateHz_; }
    void setSampleRate(int direction, size_t, double rateHz) override {
        log("setSampleRate " + sideOf(direction));
        askedRateHz_ = rateHz;
        rateHz *= 1 + behaviour_.rateErrorPpm * 1e-6;
        rateHz = within(getSampleRateRange(direction, 0).front(), rateHz);
        if (masterClockHz_) rateHz = masterClockHz_ / std::round(masterClockHz_ / rateHz);
        change(rateHz_, rateHz);
    }

    SoapySDR::RangeList getBandwidthRange(int, size_t) const override {
        return {habits_.bandwidthsHz};
    }
    void setBandwidth(int direction, size_t, double bandwidthHz) override {
        log("setBandwidth " + sideOf(direction) + " " + std::to_string(std::lround(bandwidthHz)));
    }
    bool hasDCOffsetMode(int direction, size_t) const override { return direction == SOAPY_SDR_RX; }
    void setDCOffsetMode(int direction, size_t, bool automatic) override {
        log("setDCOffsetMode " + sideOf(direction) + " " + std::to_string(automatic));
    }
    // As under SoapyUHD, this works although hasIQBalanceMode is false, and it retunes.
    void setIQBalanceMode(int direction, size_t, bool automatic) override {
        log("setIQBalanceMode " + sideOf(direction) + " " + std::to_string(automatic));
        changed_ = true;
    }

    Names listClockSources() const override { return habits_.clockSources; }
    std::string getClockSource() const override { return clockSource_; }
    void setClockSource(const std::string &source) override {
        log("setClockSource " + source);
        if (behaviour_.ignore != "sources") change(clockSource_, source);
        referencedAt_ = std::chrono::steady_clock::now();
    }
    void setReferenceClockRate(double rateHz) override {
        log("setReferenceClockRate " + std::to_string(rateHz));
    }
    Names listTimeSources() const override { return habits_.timeSources; }
    std::string getTimeSource() const override { return timeSource_; }
    void setTimeSource(const std::string &source) override {
        if (behaviour_.ignore != "sources") change(timeSource_, source);
    }

    Names listSensors() const override { return habits_.sensors; }
    Names listSensors(int, size_t) const override { return habits_.channelSensors; }
    std::string readSensor(const std::string &sensor) const override {
        if (sensor == "gps_locked") return behaviour_.gpsdo == "locked" ? "true" : "false";
        if (sensor == "ref_locked" && clockSource_ == "internal") return "false";
        // A B210 takes no external reference while its GPSDO is fitted.
        if (clockSource_ == "external" && habits_.type == "b200" && behaviour_.gpsdo != "none")
            return "false";
        return lockedAfter(referencedAt_, behaviour_.refLockS);
    }
    std::string readSensor(int direction, size_t, const std::string &) const override {
        if (habits_.sharesOscillator && direction == SOAPY_SDR_RX) return "false";
        return lockedAfter(tunedAt_, behaviour_.loLockS);
    }

protected:
    // The antennas are on whichever channels a stream uses. The refusals are a B210's, under UHD.
    void openChannels(int direction, const std::vector<size_t> &channels) {
        if (*std::max_element(channels.begin(), channels.end()) >= channels_.size())
            throw std::out_of_range("no such channel");
        const size_t others = open_[!direction] ? streamed_[!direction].size() : 0;
        if (habits_.type == "b200" && channels.size() + others == 3)
            throw std::runtime_error("a B210 cannot use two channels one way and one the other");
        if (habits_.type == "b200" && masterClockHz_ > MAX_CLOCK_HZ / channels.size())
            throw std::invalid_argument("the master clock is too fast for two channels");
        change(streamed_[direction], channels);
        open_[direction] = true;
    }
    void closeChannels(int direction) { open_[direction] = false; }
    size_t countChannels() const { return std::max(streamed_[0].size(), streamed_[1].size()); }

    // The air knows the first channel's settings, so this is each channel's gain over that one's.
    // One that is on another port has no antenna.
    std::vector<float> gainsOverFirst(int direction) const {
        std::vector<float> gains;
        const size_t first = streamed_[direction].front();
        const double firstDb = getGain(direction, first);
        for (const size_t channel : streamed_[direction]) {
            const double ownDb = getGain(direction, channel);
            const bool turned =
                direction == SOAPY_SDR_RX && (ownDb >= PHASE_STEP_DB) != (firstDb >= PHASE_STEP_DB);
            const bool joined = getAntenna(direction, channel) == getAntenna(direction, first);
            gains.push_back(std::pow(10, (ownDb - firstDb) / 20) * (turned ? -1 : 1) * joined);
        }
        return gains;
    }

    // Returns the settings if any has changed since the last call.
    std::optional<Tuning> takeChanges() const {
        if (!std::exchange(changed_, false)) return std::nullopt;
        const size_t tx = streamed_[SOAPY_SDR_TX].front(), rx = streamed_[SOAPY_SDR_RX].front();
        const double txDb = getGain(SOAPY_SDR_TX, tx), rxDb = getGain(SOAPY_SDR_RX, rx);
        const double sentDbm = TX_FULL_SCALE_DBM + txDb - behaviour_.isolationDb;
        const double leakageDb = sentDbm - (RX_FULL_SCALE_DBM - rxDb);
        // A port that serves both ways is switched to the transmitter for the whole of a burst.
        const bool switched = getAntenna(SOAPY_SDR_TX, tx) == getAntenna(SOAPY_SDR_RX, rx);
        const double antennaDb = switched ? -std::max(behaviour_.isolationDb, 0.0) : 0;
        return Tuning{carrierHz_, rateHz_, txDb, rxDb, leakageDb, antennaDb};
    }

    // The rate by which the driver turns samples into nanoseconds.
    double stampRateHz() const { return habits_.stampsAtAskedRate ? askedRateHz_ : rateHz_; }

    void log(const std::string &call) const { SoapySDR::log(SOAPY_SDR_DEBUG, name_ + ": " + call); }

    const std::string name_;
    const Behaviour behaviour_;
    const Habits &habits_;

private:
    using WallTime = std::chrono::steady_clock::time_point;
    static constexpr double MAX_CLOCK_HZ = 61.44e6;
    static constexpr double TX_FULL_SCALE_DBM = -75, RX_FULL_SCALE_DBM = -10;  // At a gain of 0.
    static constexpr double PHASE_STEP_DB = 34;  // From this RX gain on, the phase is turned over.

    double maxClockHz() const { return MAX_CLOCK_HZ / countChannels(); }

    template <typename Setting>
    void change(Setting &setting, const Setting &value) {
        changed_ |= std::exchange(setting, value) != value;
    }

    static double within(const SoapySDR::Range &range, double value) {
        return std::clamp(value, range.minimum(), range.maximum());
    }

    static std::string lockedAfter(WallTime since, double seconds) {
        const std::chrono::duration<double> waited = std::chrono::steady_clock::now() - since;
        return waited.count() >= seconds ? "true" : "false";
    }

    // Each pair is indexed by direction.
    struct Channel {
        std::string ports[2];
        double gainsDb[2] = {0, 0};
    };
    std::vector<Channel> channels_;
    std::vector<size_t> streamed_[2] = {{0}, {0}};
    bool open_[2] = {false, false};
    bool agc_;
    double carrierHz_ = 100e6, rateHz_ = 250e3, askedRateHz_ = 250e3, masterClockHz_;
    std::string clockSource_ = "internal", timeSource_ = "none";
    WallTime tunedAt_, referencedAt_;
    mutable bool changed_ = true;
};

}  // namespace skynull
